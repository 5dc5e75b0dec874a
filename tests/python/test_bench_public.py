import json

from bench.public import Result, draw, read_calls, table


def ids(tasks):
    return [task["task_id"] for task in tasks]


def test_the_draw_is_seeded_and_leaves_every_other_task_to_the_rest(tmp_path):
    path = tmp_path / "sums.json"
    path.write_text(json.dumps({"examples": [{"input": number} for number in range(50)]}))

    examples, rest = draw(path, seed=1)

    assert (len(examples), len(set(ids(examples + rest)))) == (20, 50)
    assert ids(examples) != [f"row-{number}" for number in range(1, 21)]
    assert draw(path, seed=1) == (examples, rest) != draw(path, seed=2)


def test_a_reply_that_was_recorded_twice_counts_once(tmp_path):
    def line(attempt, tokens):
        usage = {"input_tokens": tokens, "output_tokens": 1}
        return json.dumps({"key": {"attempt": attempt}, "reply": {"usage": usage}}) + "\n"

    path = tmp_path / "replies.jsonl"
    path.write_text(line(1, 10) + line(2, 20) + line(1, 30))

    assert sorted(read_calls(path).values()) == [21, 31]


def test_a_family_counts_as_solved_from_98_percent_with_no_rounding():
    results = [
        Result("a", "verified", 98, 100, 2, 1000),
        Result("b", "verified", 225, 230, 5, 1000),
    ]

    assert table(results).endswith("1 of 2 families reach 98%. The median is 3.5 model calls.")
