"""Put the question to a rule, whoever wrote it, and check its answer."""

import inspect
import signal
import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hcr.advice import Advice
from hcr.errors import PlanError
from hcr.memory import Memory
from hcr.outlook import BaseOutlook, Floats, Outlook, need_ages

Rule = Callable[..., Floats | Advice]
"""Takes the outlook, or just the TAC year's SSB if its argument is named `ssb`. Returns F, or an `Advice`.

A second parameter named `memory`, without a default, gets a `Memory`.
"""

_CURE = "Choose a rule that suits it"


def ask(rule: Rule, outlook: BaseOutlook, count: int, memory: Memory) -> Advice:
    """The rule's answer for `count` replicates. Its TAC is not a number where it has none."""
    who = f"The rule {name_of(rule)}"
    parameters = list(inspect.signature(rule).parameters.values())
    takes_ssb = bool(parameters) and parameters[0].name == "ssb"
    try:
        seen = need_ages(outlook, "ssb", who, _CURE).ssb.copy() if takes_ssb else outlook
        if not takes_memory(parameters):
            answer = rule(seen)
        elif parameters[1].kind is inspect.Parameter.KEYWORD_ONLY:
            answer = rule(seen, memory=memory)
        else:
            answer = rule(seen, memory)
    except PlanError:
        raise
    except BaseException as error:
        if not ends_own_code(error):
            raise
        if isinstance(error, AttributeError) and error.obj is outlook and error.name in vars(Outlook):
            need_ages(outlook, str(error.name), who, _CURE)
        raise PlanError(f"{who} failed in {outlook.year}: {explain(error)}") from error
    if isinstance(answer, Advice):
        if answer.by_effort or answer.effort is not None or answer.allowed_catch is not None:
            raise PlanError(f"{who} may set only tac, f and biomass in its Advice. For effort, add hcr.control=effort.")
        if any(each is not None for each in (answer.fleet_allowed, answer.fleet_effort, answer.allocation_met)):
            raise PlanError(f"{who} may set only fleet_tac by fleet. For a fleet's effort, add hcr.fixed_effort.")
        if answer.of_landings:
            raise PlanError(f"{who} may not set of_landings in its Advice. Add hcr.tac_of=landings.")
        arrays: dict[str, Any] = {
            key: _per_replicate(value, count, who)
            for key in ("tac", "f", "biomass")
            if (value := getattr(answer, key)) is not None or key == "tac"
        }
        if answer.fleet_tac is not None:
            if not isinstance(answer.fleet_tac, Mapping) or not answer.fleet_tac:
                raise PlanError(f"{who} gave a fleet_tac without names. Give tonnes by name, as {{'trawl': tonnes}}.")
            own = {str(name): _per_replicate(value, count, who) for name, value in answer.fleet_tac.items()}
            valid = np.all([tonnes >= 0.0 for tonnes in own.values()], axis=0)
            arrays |= {"fleet_tac": own, "tac": np.where(valid, arrays["tac"], np.nan)}
        return replace(answer, **arrays)
    f = _per_replicate(answer, count, who)
    return Advice(tac=np.where(f >= 0.0, need_ages(outlook, "catch_at", who, _CURE).catch_at(f), np.nan), f=f)


def takes_memory(parameters: Sequence[inspect.Parameter]) -> bool:
    """Whether a rule with these parameters asks for a `Memory`. With a default, `memory` is a setting like any."""
    return any(
        each.name == "memory"
        and each.default is each.empty
        and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        for each in parameters[1:2]
    )


def ends_own_code(error: BaseException) -> bool:
    """Whether a user's code failed or called `sys.exit`. Ctrl-C, Slurm and Ray end a run from outside, by a signal."""
    if isinstance(error, Exception | KeyboardInterrupt):
        return isinstance(error, Exception)
    handlers = [signal.getsignal(number) for number in signal.valid_signals()]
    codes = {each.__code__ for each in handlers if inspect.isfunction(each) or inspect.ismethod(each)}
    return not any(frame.f_code in codes for frame, _ in traceback.walk_tb(error.__traceback__))


def _per_replicate(answer: object, count: int, who: str) -> Floats:
    try:
        values = np.asarray(answer)
    except ValueError:
        values = np.asarray(None)
    if values.dtype.kind not in "fiu" or values.shape not in ((), (count,)):
        found = f"an array of {values.dtype}, shape {values.shape}" if isinstance(answer, np.ndarray) else repr(answer)
        raise PlanError(
            f"{who} returned {found[:60]}. Return one F for each replicate, in an array shaped like ssb, "
            "or hcr.Advice(tac=...)."
        )
    return np.broadcast_to(values.astype(float), (count,))


def explain(error: BaseException, who: str = "A rule") -> str:
    """The error of a user's code, caught by its caller, and the last line of their own file that it passed."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    ours = str(Path(__file__).parent.parent / "mse")
    frames = [frame for frame in frames if not frame.filename.startswith(ours)]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    where = f"{Path(own[-1].filename).name}, line {own[-1].lineno}: " if own else ""
    hint = ""
    if "truth value of an array" in str(error) or "converted to Python scalars" in str(error):
        hint = f" {who} gets all replicates at once: use np.where, np.minimum and np.exp for if, min and math.exp."
    if isinstance(error, SystemExit):
        hint = f" {who} must not end the program." + " Return np.nan where it has no answer." * (who == "A rule")
    return f"{where}{type(error).__name__}: {str(error).rstrip('.')}{'.' * (not str(error).endswith('?'))}{hint}"


def name_of(rule: object) -> str:
    """A function's name, or that of a rule's class."""
    return getattr(rule, "__name__", type(rule).__name__)
