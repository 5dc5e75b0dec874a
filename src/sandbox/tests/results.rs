//! What a job receives, and what comes back from it.

use bytes::Bytes;
use insta::assert_snapshot;
use serde_json::json;

use super::*;
use crate::digest::sha256;
use crate::sandbox::task_file_path;

#[tokio::test]
async fn agent_gets_its_arguments_its_files_and_the_tools_it_imports() {
    // Every byte, across many frames, with the keys that detach a terminal among them.
    let content: Bytes = (0..=255).chain([16, 17]).cycle().take(300_000).collect();
    let agent = "from tools.digest import digest
class Checker:
    async def run(self, path, text):
        return [digest(path), text * 50_000]";
    let tool = "import hashlib
def digest(path):
    return hashlib.sha256(open(path, 'rb').read()).hexdigest()";
    let arguments = json!({"path": task_file_path("data/all.bin"), "text": "é😀"});
    let job = Job {
        code: files(&[("tools/agents/check.py", agent), ("tools/digest.py", tool)]),
        files: [("data/all.bin".to_owned(), content.clone())].into(),
        ..Job::new(Action::Call {
            module: "tools.agents.check".to_owned(),
            entry: "Checker".to_owned(),
            arguments: serde_json::from_value(arguments).unwrap(),
        })
    };
    let output = succeeded(sandbox("").await.run(job).await.unwrap());
    assert_eq!(output, json!([sha256(content), "é😀".repeat(50_000)]));
}

#[tokio::test]
async fn nothing_written_to_any_descriptor_reaches_the_result() {
    let body = r#"
        print('{"status": "ok"}')
        finished = bytes([1, 8, 0, 0, 0, 1]) + bytes(8)
        written = [n for n in range(1024) if attempt(os.write, n, finished) == 'done']
        os.closerange(0, 1024)
        return written"#;
    let outcome = sandbox("").await.outcome(body).await;
    assert!(outcome.printed.starts_with("{\"status\": \"ok\"}\n\x01\x08"));
    assert_eq!(succeeded(outcome), json!([1, 2]));
}

#[tokio::test]
async fn every_way_of_not_returning_json_is_explained() {
    let sandbox = sandbox("").await;
    let mut verdicts = Vec::new();
    for body in [
        "return {'tags': [1, {2}]}",
        "return [float('nan')]",
        "import datetime\nreturn datetime.date(2020, 1, 1)",
        "return 2 ** 64",
        "return 'a\\ud800'",
        "return {(1, 2): 3}",
        "return {1: 'a', '1': 'b'}",
        "loop = []\nloop.append(loop)\nreturn loop",
        "yield 1",
        "return (",
        "raise ValueError('\\ud800')",
        "return probe()",
        "return input()",
        "sys.exit(0)",
        "os._exit(0)",
        "ctypes.string_at(0)",
        "os.kill(os.getpid(), 9)",
    ] {
        verdicts.push(verdict(&sandbox.outcome(body).await));
    }
    assert_snapshot!(verdicts.join("\n"), @r#"
    error: the result is not JSON: result['tags'][1] is of type set; return a sorted list
    error: the result is not JSON: result[0] is nan; return None for a missing number
    error: the result is not JSON: result is of type date; return its isoformat()
    error: the result is not JSON: result is an integer of more than 64 bits; return it as a string
    error: the result is not JSON: result has a lone surrogate; decode with errors="replace"
    error: the result is not JSON: result has a key of type tuple; use text for keys
    error: the result is not JSON: result has the key 1 both as text and not; use text for keys
    error: the result is not JSON: result[0][0][0][0][0][0][0][0] nests more than 100 levels deep, or contains itself
    error: the result is not JSON: result is of type generator; return a list
    error: SyntaxError: '(' was never closed
    error: ValueError: \ud800
    error: RecursionError: maximum recursion depth exceeded
    error: EOFError: EOF when reading a line
    error: the tool called sys.exit(0) instead of returning a value
    error: the tool exited with status 0 without returning a value
    error: the tool was ended by signal 11 (Segmentation fault)
    error: the tool was ended by signal 9 (Killed)
    "#);
}

#[tokio::test]
async fn traceback_shows_the_tool_and_not_the_runner() {
    let source = "def probe():\n    print('so far')\n    raise KeyError('price')";
    let outcome = sandbox("").await.run(module(source)).await.unwrap();
    assert_eq!(outcome.printed, "so far\n");
    assert_snapshot!(outcome.error.unwrap(), @r#"
    Traceback (most recent call last):
      File "tools/probe.py", line 3, in probe
        raise KeyError('price')
    KeyError: 'price'
    "#);
}

#[tokio::test]
async fn hash_seed_time_zone_and_locale_are_fixed_but_random_numbers_are_not() {
    let sandbox = sandbox("").await;
    let fixed = "import locale
return [sys.flags.hash_randomization, time.tzname[0], locale.getpreferredencoding()]";
    assert_eq!(sandbox.output(fixed).await, json!([0, "UTC", "UTF-8"]));

    let draw = Job {
        imports: vec!["numpy.random".to_owned()],
        ..call("import random, numpy\nreturn [random.random(), numpy.random.random()]")
    };
    let first = succeeded(sandbox.run(draw.clone()).await.unwrap());
    let second = succeeded(sandbox.run(draw).await.unwrap());
    assert!(first[0] != second[0] && first[1] != second[1], "{first}");
}

#[tokio::test]
async fn warming_up_changes_no_answer_and_repeats_no_random_number() {
    let sandbox = sandbox("").await;
    let body = "was_loaded = 'difflib' in sys.modules
import html, random, urllib
return [was_loaded, [html.parser.__name__, urllib.parse.quote('a b'), __name__], random.random()]";
    let job = Job { imports: vec!["random".to_owned()], ..call(body) };
    let (mut warmth, mut draws) = (Vec::new(), std::collections::BTreeSet::new());
    for _ in 0..6 {
        let output = succeeded(sandbox.run(job.clone()).await.unwrap());
        assert_eq!(output[1], json!(["html.parser", "a%20b", "tools.probe"]));
        warmth.push(output[0].clone());
        draws.insert(output[2].to_string());
    }
    assert_eq!(warmth, [false, false, false, false, true, true]);
    assert_eq!(draws.len(), 6);
}

#[tokio::test]
async fn container_has_no_route_out() {
    let body =
        "return open('/proc/net/route').readlines()[1:], 'eth' in open('/proc/net/dev').read()";
    assert_eq!(sandbox("").await.output(body).await, json!([[], false]));
}

#[tokio::test]
async fn tests_succeed_only_if_one_passes_and_none_fails() {
    let sandbox = sandbox("").await;
    let mut lines = Vec::new();
    for tests in [
        "def test_it(tmp_path): assert two() == int(open('tools/fixtures/two/n.txt').read())",
        "def test_it(): pass\ndef test_other(): assert two() == 3",
        "@pytest.mark.skip\ndef test_it(): pass",
        "",
        "import missing",
        "def test_it(): pass\ndef test_other(): pytest.exit('enough', 0)\ndef test_last(): 1 / 0",
    ] {
        let tests = format!("import pytest\nfrom tools.two import two\n{tests}");
        let path = "tools/test_two.py".to_owned();
        let job = Job {
            code: files(&[
                ("tools/two.py", "def two(): return 2"),
                ("tools/fixtures/two/n.txt", "2"),
                (&path, &tests),
            ]),
            ..Job::new(Action::Test { path })
        };
        let outcome = sandbox.run(job).await.unwrap();
        assert_eq!(outcome.events, []);
        lines.push(format!("{} {}", outcome.output, verdict(&outcome)));
    }
    assert_snapshot!(lines.join("\n"), @r#"
    {"passed":1,"failed":0,"skipped":0} ok
    {"passed":1,"failed":1,"skipped":0} error: E    +  where 2 = two()
    {"passed":0,"failed":0,"skipped":1} error: no test passed: tools/test_two.py needs a function named test_… that is not skipped
    {"passed":0,"failed":0,"skipped":0} error: no test passed: tools/test_two.py needs a function named test_… that is not skipped
    {"passed":0,"failed":1,"skipped":0} error: E   ModuleNotFoundError: No module named 'missing'
    {"passed":1,"failed":0,"skipped":0} error: pytest stopped before the end of tools/test_two.py
    "#);
}

#[tokio::test]
async fn files_that_cannot_be_placed_are_invalid_input() {
    let sandbox = sandbox("").await;
    let mut verdicts = Vec::new();
    for entries in [&[("../tmp/a", "")][..], &[("a", ""), ("a/b", "")]] {
        let job = Job { files: files(entries), ..call("return 1") };
        verdicts.push(verdict(&sandbox.run(job).await.unwrap()));
    }
    assert_snapshot!(verdicts.join("\n"), @r"
    invalid_input: `../tmp/a` cannot be the name of a file in the sandbox
    invalid_input: cannot put a/b in the sandbox: File exists
    ");
    let left = sandbox.output("return os.listdir('/task')").await;
    assert_eq!(left, json!([]));
}
