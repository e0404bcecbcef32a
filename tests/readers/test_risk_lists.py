import pytest
from support import tiny

from ssmpsp_gym import InputError, load_scenario, read_risks


@pytest.mark.parametrize(
    "text",
    ["0.5\n0.25\n1\n", "0,5\n0,25\n1\n", "0.5,\n0.25,\n1,\n", "risk\n0,5\n\n0,25\n1\n",
     "Monday's list\nvalue\n.5\n2.5e-1\n1\n",
     "id,Risk\n7,0.5\n8,0.25\n9,1\n", "id;alpha\n7;0,5\n8;0,25\n9;1\n", "score\n50%\n25 %\n100%\n",
     "id,Risk [%]\n7,50\n8,25%\n9,100\n", "risk_pct\n50\n25\n100\n", "Threat level in %\n50\n25\n100\n",
     "The top 5% of May\n0.5\n0.25\n1\n", ",0\n0,0.5\n1,0.25\n2,1.0\n", ",p\n7,0.5\n3,0.25\n2,1.0\n",
     "0,0.5\n1,0.25\n2,1.0\n", "n,risk\n1,0.5\n2,0.25\n3,1\n"],
)  # fmt: skip
def test_lists_of_risks_are_read_in_every_layout(text, write):
    assert read_risks(write(text)).tolist() == [0.5, 0.25, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("NA\n0.5\n", "line 1"),
        ("about 0.1\n0.5\n", "line 1"),
        ("#DIV/0!\n0.5\n", "line 1"),
        ("id,risk\n1,0.25\n2,0.5\nTotal,0.75\n", "line 4 is a row of totals"),
        ("risk\n0.5\n12\n", "line 3.*between 0 and 1"),
        ("a,b\n1,0.5\n", "name the column"),
        ("a,b\n0,1\n", "name the column"),
        ("id,risk\n1,\n", "not a number"),
        ("risk\n", "no risks"),
        ("id,risk\n1,0.25\n2,0.5\nMean:,0.375\n", "line 4"),
        ("id,risk\n1,0.25\n2,0.5\n,0.375\n", "line 4"),
        ("id,risk\nP1,0.25\nP2,0.5\nOverall mean,0.375\n", "line 4"),
        ("name,risk\nAnn,0.25\nBob,0.5\nOverall mean,0.375\n", "line 4"),
        ("name,risk\nAnn,0.25\nBob,0.5\nAverage risk,0.375\n", "line 4"),
        ("name,risk\nAnn,0.25\nBob,0.5\nMax,0.5\n", "line 4"),
        ("risk,name\n0.25,Ann\n0.5,Bob\n0.375,Overall mean\n", "line 4"),
        ("risk,num_pax\n0.25,900\n0.5,70\n", "'num_pax' looks like a count"),
        ("No. of passengers,risk\n900,0.25\n70,0.5\n", "looks like a count"),
        ("risk,pax\n0.25,900\n0.5,70\n", "'pax' looks like a count"),
        ("risk,sample_weight\n0.25,1.5\n0.5,0.5\n", "looks like a count"),
        ("Weight,alpha\n0.9,0.25\n0.1,0.5\n", "'Weight' looks like a count or weight"),
    ],
)
def test_faulty_lists_of_risks(text, message, write):
    with pytest.raises(InputError, match=message):
        read_risks(write(text))


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        (",risk", "0 1 2"), (",score", "a b c"), ("name,risk", "Ann Bob Max"), ("name,risk", "Max Min Sum"),
        ("name,risk", "Ann Bob Max_Weber"), ("grade,risk", "Low Average High"), ("grade,risk", "Low High Average"),
        ("bag weight,risk", "23 12.5 8"), ("bag_count,risk", "2 0 1"), ("Weight (kg),risk", "80 62 75"),
        ("pax,risk", "101 102 103"), ("pax,risk", "0 1 2"), ("passenger,risk", "4711 1234 9001"),
        ("pax_no,risk", "7 3 12"), ("flight count,risk", "7 3 12"),
    ],
)  # fmt: skip
@pytest.mark.filterwarnings("error")
def test_what_stands_beside_the_risks_does_no_harm(header, labels, write):
    rows = [f"{label},{risk}" for label, risk in zip(labels.split(), [0.1, 0.2, 0.6], strict=True)]
    assert read_risks(write("\n".join([header, *rows]))).tolist() == [0.1, 0.2, 0.6]


@pytest.mark.parametrize("text", ["risk,cohort count|0.1,9|0.2,4", "pax,risk|90,0.1|4,0.2"])
def test_a_column_that_might_be_weights_is_refused_if_it_would_change_the_mean(text, table):
    with pytest.raises(InputError, match=r'count or weight.*column="risk"'):
        read_risks(table(text))
    assert read_risks(table(text), "risk").tolist() == [0.1, 0.2]
    assert read_risks(table("risk,cohort count|0.1,99|0.2,100")).tolist() == [0.1, 0.2]


def test_a_scenario_reads_its_risks_from_beside_it(write, tmp_path):
    write("id,threat\n1,0.125\n2,0.5\n3,0.5\n4,1\n")
    content = tiny().to_dict() | {"risk": {"distribution": "empirical", "file": "file.csv", "column": "threat"}}
    (tmp_path / "mine.json").write_text(str(content).replace("'", '"'))
    assert load_scenario(tmp_path / "mine.json") == tiny()


def test_pandas_header_of_an_unnamed_series_is_no_risk(write):
    assert read_risks(write("0\n0.5\n0.0\n1.0\n")).tolist() == [0.5, 0, 1]
    assert read_risks(write("0\n0.5\n0.25\n")).tolist() == [0, 0.5, 0.25]


def test_a_scenario_reads_weights_from_a_column(write):
    risk = {"distribution": "empirical", "file": str(write("risk,count\n0.25,3\n0.5,1\n")), "weights": "count"}
    assert tiny(risk=risk).risk.expected == pytest.approx(0.3125)
