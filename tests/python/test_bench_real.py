import json

from bench.real import auroc, divide, labelled_rows, other_score


def test_the_same_rows_are_scored_however_many_are_examples():
    rows = list(range(1, 301))

    assert divide(rows, 20) == (rows[:20], rows[200:])
    assert divide(rows, 200) == (rows[:200], rows[200:])
    assert divide(rows[:80], 20) == (rows[:20], rows[20:80])


def test_yes_or_no_and_tables_also_get_an_f1():
    assert other_score([True, True, False, False], [True, None, True, False]) == "F1 0.500"
    assert other_score([[["a", "b"], ["c", ""]]], [[["a"], ["c"]]]) == "F1 0.800"
    assert other_score(["a"], ["a"]) == ""


def test_a_duplicate_of_a_labelled_row_counts_as_labelled(tmp_path):
    path = tmp_path / "tools" / "labels" / "lines.json"
    path.parent.mkdir(parents=True)
    path.write_text(json.dumps({"labels": [{"task_id": "unlabelled:a"}]}))
    scored = [{"task_id": name, "input": text} for name, text in zip("abc", "xyx", strict=True)]

    assert labelled_rows(tmp_path, "lines", scored) == {"a", "c"}


def test_auroc_counts_a_tie_as_half_and_needs_both_kinds_of_row():
    rows = [(0.9, True), (0.5, True), (0.5, False), (0.1, False)]
    rows = [{"confidence": confidence, "passed": passed} for confidence, passed in rows]
    assert auroc(rows) == 3.5 / 4
    assert auroc(rows[:2]) is None
