"""Every class of settings refuses a wrong type or choice when it is made, in Python as under the command."""

import dataclasses
import typing
from pathlib import Path

import numpy as np
import pytest

import hcr
import mse.api
from hcr.settings import Settings
from mse.command import compose
from mse.command.build import locate
from mse.command.config import Config
from mse.command.help import options

NOT_SETTINGS = (
    hcr.Advice, mse.Biology, mse.Stock, mse.Survey, mse.LifeStock, mse.Context, mse.Estimate, mse.Results, mse.Outcome,
    mse.Assessment, mse.Benchmark, mse.Comparison, mse.Tuning, hcr.RelativeOutlook, mse.Basis, mse.FittedCurve,
    mse.Tags, mse.Fleet, mse.CatchSum,
)  # fmt: skip
NEEDED = {
    "f_target": 0.3, "b_trigger": 8e4, "b_lim": 5e4, "table": "catch", "rule": hcr.ConstantF(f_target=0.3),
    "function": len, "values": len, "truth": mse.LifeHistory(), "estimator": mse.Perfect(),
    "first_year": 2000, "year": 2020, "years": 3, "age": 5, "prevalence": 0.3,
}  # fmt: skip


def settings_classes():
    public = [getattr(package, name) for package in (mse.api, hcr) for name in package.__all__]
    targets = [
        compose.option_file(group, option).get("_target_")
        for group in ("task", "estimator", "hcr")
        for option in options(group)
    ]
    config = Config({})
    sections = [type(getattr(config, name)) for name in ("stock", "life_history", "lengths", "sampling", "run")]
    found = [*public, *(locate(target, "") for target in targets if target), *sections]
    kinds = {kind for kind in found if dataclasses.is_dataclass(kind) and dataclasses.fields(kind)}
    return sorted(kinds - set(NOT_SETTINGS), key=lambda kind: kind.__name__)


@pytest.mark.parametrize("kind", settings_classes(), ids=lambda kind: kind.__name__)
def test_every_field_refuses_what_it_cannot_be(kind):
    assert issubclass(kind, Settings)
    fields = [field for field in dataclasses.fields(kind) if field.init]
    needed = {
        each.name: NEEDED[each.name] for each in fields if each.default is each.default_factory is dataclasses.MISSING
    }
    for field in fields:
        hint = typing.get_type_hints(kind)[field.name]
        takes_text = any(each in (hint, *typing.get_args(hint)) for each in (str, Path))
        for wrong in [{1, 2}, float("nan"), *["Status quo"] * (not takes_text)]:
            with pytest.raises(mse.InputError, match=f"^{field.name} is .* It must be"):
                kind(**needed | {field.name: wrong})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: hcr.Control(control="Effort"), "one of tac, effort"),
        (lambda: mse.Assumptions(intermediate="status quo"), "status_quo"),
        (lambda: mse.OperatingModel(recruitment_noise="log-normal"), "one of lognormal, residuals"),
        (lambda: mse.OperatingModel(resample="false"), "true or false"),
        (lambda: mse.OperatingModel(biology_years=[2005, 2006, 2007]), "the first and the last"),
        (lambda: hcr.Control(tac_years=1.5), "a whole number"),
        (lambda: hcr.ConstantF(f_target=True), "a finite number"),
        (lambda: hcr.Plan(NEEDED["rule"], hcr.Control()), "a TacLimit"),
    ],
)
def test_the_message_says_what_is_wanted(make, message):
    with pytest.raises(mse.InputError, match=message):
        make()


def test_lists_and_numpy_values_are_taken_as_their_plain_twins():
    given = mse.OperatingModel(biology_years=[np.int64(2000), 2009], predation=np.array([0.5]), max_f=np.float32(2))
    plain = mse.OperatingModel(biology_years=(2000, 2009), predation=(0.5,))
    assert given == plain and hash(given) == hash(plain)


def test_a_users_subclass_keeps_fields_of_any_kind():
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Mine(hcr.ConstantF):
        table: float = None

    assert Mine(f_target=0.2, table=[1, 2]).table == [1, 2]
    with pytest.raises(mse.InputError):
        Mine(f_target="0.2")
