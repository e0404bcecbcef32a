import csv
import json

import pytest
from support import tiny

from ssmpsp_gym import InputError
from ssmpsp_gym.benchmark import evaluate, load_results, save_results
from ssmpsp_gym.benchmark.reports import saved
from ssmpsp_gym.display.plain import to_plain

AWKWARD = ["=1+1", "a,b", "x|y", r"$\bad$", "_under_", "[bold]x[/bold]"]


def test_saved_results_load_whole_and_names_stay_text(tmp_path):
    policies = dict.fromkeys(AWKWARD, "greedy")
    results = evaluate(
        policies, tiny(name=r"$\bad$"), episodes=4, orders=["random", "late"], search_budget=2, decoys=[1]
    )
    save_results(results, tmp_path / "out")
    loaded = load_results(tmp_path / "out")
    assert loaded.rows() == results.rows() and (loaded.scenario, loaded.decoys) == (
        results.scenario,
        results.decoys,
    )
    assert all(name in str(loaded) for name in AWKWARD)
    with (tmp_path / "out" / "episodes.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert list(dict.fromkeys(row["policy"] for row in rows))[:6] == ["'=1+1", *AWKWARD[1:]]
    assert [float(row["gain"]) for row in rows[:4]] == results.played["=1+1"]["random"].gain.tolist()
    assert {"scores.png", "riskiest.png", "trade-off.png", "table.md", "table.tex"} < {
        p.name for p in (tmp_path / "out").iterdir()
    }
    with pytest.raises(InputError, match="already exists"):
        save_results(results, tmp_path / "out")
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    (tmp_path / "out" / "notes.txt").touch()
    save_results(evaluate([], tiny(), episodes=2), tmp_path / "out", overwrite=True)
    assert (tmp_path / "out" / "notes.txt").exists() and not list((tmp_path / "out").glob("worst*"))


def test_the_record_is_enough_to_repeat_the_run(tmp_path):
    save_results(evaluate(["random", "robust"], tiny(), episodes=9, seed=4, orders=["partial:0.2"]), tmp_path)
    record = json.loads((tmp_path / "results.json").read_text())
    keys = ("episodes", "seed", "orders", "search_budget", "planned_for", "skip_empty")
    again = evaluate(record["sources"], record["scenario"], **{key: record[key] for key in keys})
    assert again.rows() == load_results(tmp_path).rows()
    (tmp_path / "results.json").write_text(json.dumps(record | {"version": record["version"] + 1}))
    with pytest.raises(InputError, match="upgrade"):
        load_results(tmp_path)


@pytest.mark.parametrize("figure", [None, "0.5"])
def test_results_whose_figure_is_no_number_are_refused(figure, tmp_path):
    results = evaluate([], "coupled", episodes=2, decoys=[1])
    records = [saved.summary(results) | to_plain(results) for _ in range(3)]
    records[0]["hindsight_gain"][0] = records[1]["played"]["ssah"]["random"]["gain"][0] = figure
    records[2]["decoys"]["ssah"][0]["target_security"]["value"] = figure
    for record in records:
        (tmp_path / "results.json").write_text(json.dumps(record))
        with pytest.raises(InputError, match="damaged"):
            load_results(tmp_path)
