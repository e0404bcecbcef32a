from pathlib import Path

import pytest
from support import ROOT

from ssmpsp_gym import load_scenario
from ssmpsp_gym.baselines import SSAH, ExactDP, best_design

PRICES = ["--cost", "A=3", "--cost", "B=2.5:2", "--budget", "12"]


def test_the_purchase_is_printed_beside_its_neighbours_and_saved(ssmpsp):
    printed = ssmpsp.json("design", "coupled", *PRICES, "--output", "best.toml", "--plot", "best.png")
    best, own = load_scenario("best.toml"), load_scenario("coupled")
    value = ExactDP(best).value
    assert best.capacities == {"A": printed["units"]["A"], "B": 2 * printed["units"]["B"], "C": 5}
    assert (printed["value"], printed["gain_over_own"]) == pytest.approx((value, value - ExactDP(own).value))
    assert printed["own_cost"] == 3 * 3 + 2 * 2.5
    for device, places in {"A": 1, "B": 2}.items():
        more = best.replace(capacities=best.capacities | {device: best.capacities[device] + places})
        assert printed["one_more_unit"][device] == pytest.approx(ExactDP(more).value - value)
    assert Path("best.png").read_bytes().startswith(b"\x89PNG")
    assert "ssah" in ssmpsp("benchmark", "best.toml", "-p", "greedy", "--episodes", "5")
    assert "already exists" in ssmpsp.refuses("design", "coupled", *PRICES, "--output", "best.toml")


def test_an_hour_from_counts_can_be_designed_even_with_hidden_demand(ssmpsp):
    ssmpsp("counts", ROOT / "examples" / "counts.csv", "--demand-factors", "--output", "hour.toml")
    printed = ssmpsp("design", "hour.toml", "--cost", "D2=170000:150", "--budget", "400000", "--plot", "hour.svg")
    assert "By SSAH's value" in printed and "warning" in ssmpsp.err


def test_a_budget_of_nothing_can_be_drawn(ssmpsp):
    assert ssmpsp.json("design", "coupled", "--cost", "A=1", "--budget", "0", "--plot", "none.png")["cost"] == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--cost", "A"], "DEVICE=COST"),
        (["--cost", "A=1:0.5"], "DEVICE=COST"),
        (["--cost", "A=-1"], "the cost of A"),
        (["--cost", "Z=1"], "unknown device 'Z'"),
        (["--cost", "A=1", "--cost", "A=2"], "names A twice"),
        (["--cost", "A=1", "--plot", "curve.bmp"], "picture format"),
    ],
)
def test_mistakes_are_named(ssmpsp, arguments, message):
    assert message in ssmpsp.refuses("design", "coupled", "--budget", "5", *arguments)


def test_an_upgrade_adds_to_the_places_owned_and_says_so(ssmpsp):
    command = ["design", "coupled", "--cost", "A=1", "--cost", "B=1", "--budget", 3]
    upgrade, anew = ssmpsp.json(*command, "--keep-owned"), ssmpsp.json(*command)
    coupled = load_scenario("coupled")
    tried = [coupled.replace(capacities={"A": 3 + bought, "B": 7 - bought, "C": 5}) for bought in range(4)]
    best = max(tried, key=lambda scenario: ExactDP(scenario).value)
    assert upgrade["capacities"] == best.capacities and upgrade["value"] == pytest.approx(ExactDP(best).value)
    assert (upgrade["keep_owned"], upgrade["own_cost"], upgrade["cost"]) == (True, 0, 3) and not anew["keep_owned"]
    assert "is an upgrade" in ssmpsp(*command, "--keep-owned") and "buys from nothing" in ssmpsp(*command)


@pytest.mark.filterwarnings("ignore:.*hides its demand")
def test_an_upgrade_by_the_integer_program_keeps_the_places_too():
    hidden = load_scenario("coupled").replace(demand_factors=[0.5, 1.5])
    design = best_design(hidden, {"A": 1, "B": 1}, 3, keep_owned=True)
    tried = [hidden.replace(capacities={"A": 3 + bought, "B": 7 - bought, "C": 5}) for bought in range(4)]
    assert design.value == pytest.approx(max(SSAH(each).value for each in tried))
    assert best_design(hidden, {"A": 1}, 0, keep_owned=True).scenario.capacities == hidden.capacities
