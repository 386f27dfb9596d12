"""The page of an export."""

from mse.report.blocks import Page, Section
from mse.report.stored import Stored

_FILES = {
    "*.dat": (
        "The data under SAM's names, and the estimates in n.dat and f.dat",
        'stockassessment::read.ices("cn.dat")',
    ),
    "flr/": ("Data and estimates as Lowestoft files with an index", 'readFLStock("flr/index.txt")'),
    "stock.csv": ("The slots of an FLStock, in long form", 'as.FLStock(read.csv("stock.csv"))'),
    "indices.csv": ("The surveys, in long form", 'as(read.csv("indices.csv"), "FLQuants")'),
    "summary.csv": ("The estimates by year, in long form", 'as(read.csv("summary.csv"), "FLQuants")'),
    "trajectories.csv": ("The projected years, in long form", 'as(read.csv("trajectories.csv"), "FLQuants")'),
    "trajectories/": ("The same as Lowestoft files, a column per replicate", 'readVPAFile("trajectories/ssb.txt")'),
    "history.csv": ("The true past of the first replicates, in long form", 'as(read.csv("history.csv"), "FLQuants")'),
    "history/": ("The same as Lowestoft files, a column per replicate", 'readVPAFile("history/ssb.txt")'),
}
_FOR_SAM = {
    "model.cfg": "SAM's configuration. Its fixed and tied parameters and its bounds are not in it",
    "weights.csv": "The weights of single observations, which SAM reads beside the data",
    "matrices.csv": "The given correlations by year, for estimator.matrices",
    "tags.csv": "The tag releases and recaptures",
    "components.txt": "The surveys that are spawning components",
}


def page(stored: Stored) -> Page:
    run = stored.run
    notes = [
        f"{name}: {_FILES[name][0]}. In R, with FLCore: {_FILES[name][1]}" for name in run["files"] if name in _FILES
    ]
    notes += [f"{name}: {_FOR_SAM[name]}." for name in run["files"] if name in _FOR_SAM]
    if run["files"] != ["summary.csv"]:  # which may be on a relative scale
        notes.append("Numbers are in thousands, weights in kg, and biomass and catch in tonnes.")
    if "stock.csv" in run["files"] and run["fbar"]:
        first, last = run["fbar"]
        notes.append(
            "These formats do not hold the ages of mean F. Set them on the FLStock: "
            f'range(stock)[c("minfbar", "maxfbar")] <- c({first}, {last}); units(harvest(stock)) <- "f"'
        )
        if run.get("fbar_weighted"):
            notes.append("Mean F in this run is weighted by numbers, while FLCore's fbar() is the plain mean.")
    return Page(
        f"{run['stock']}: export",
        f"From the run in {run['config']['results']}.",
        [Section("Files", notes)],
    )
