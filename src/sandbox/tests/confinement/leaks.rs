//! Nothing passes from one call to the next in the same runner.

use serde_json::json;

use super::*;

/// The outputs of two calls in one runner. The shared one may be replaced between them.
async fn in_turn(first: &str, second: &str) -> [Value; 2] {
    let sandbox = sandbox("").await;
    let runner = sandbox.runner().await;
    let outcomes = [sandbox.outcome(first).await, sandbox.outcome(second).await];
    assert_eq!(sandbox.runner().await, runner);
    assert_eq!(outcomes.each_ref().map(denials), [[""; 0]; 2]);
    outcomes.map(succeeded)
}

#[test]
fn system_v_objects_and_queues_cannot_be_made() {
    refused("libc.shmget, 1, 4096, 0o1600", "EPERM", &[]);
    refused("libc.semget, 1, 1, 0o1600", "EPERM", &[]);
    refused("libc.msgget, 1, 0o1600", "EPERM", &[]);
    refused("libc.mq_open, b'/queue', os.O_CREAT, 0o600, None", "EPERM", &[]);
}

#[tokio::test]
async fn a_mark_on_the_scratch_folder_itself_does_not_last() {
    let mark = "return [
    attempt(os.setxattr, '/tmp', 'user.note', b'left'),
    attempt(os.utime, '/tmp', (1, 1)),
    attempt(os.chmod, '/tmp', 0),
][1:]";
    let look = "status = os.stat('/tmp')
notes = [name for name in os.listxattr('/tmp') if name.startswith('user.')]
return [notes, 1 in (status.st_atime, status.st_mtime), oct(status.st_mode)]";
    let [marked, left] = in_turn(mark, look).await;
    // Only the calls of an unprivileged user's process isolation own the folder.
    assert!(marked == json!(["EPERM", "EPERM"]) || marked == json!(["done", "done"]));
    assert_eq!(left, json!([[], false, "0o41777"]));
}

#[test]
fn folders_too_deep_to_clear_up_are_not_passed_on() {
    let dig = "os.mkdir('top')
for depth in range(1100):
    os.mkdir('above'), os.rename('top', 'above/top'), os.rename('above', 'top')
return depth";
    assert_eq!(observed(dig, &[]), json!(1099));
    assert_eq!(observed("return os.listdir('/tmp')", &[]), json!([]));
}

#[tokio::test]
async fn an_orphan_that_keeps_forking_does_not_outlive_its_call() {
    let flee = "ready, announce = os.pipe()
if not os.fork():
    os.setsid()
    libc.prctl(15, b'fugitive')
    os.write(announce, b'!')
    for _ in range(5000):
        if os.fork():
            os._exit(0)
        time.sleep(0.005)
    os._exit(0)
return os.read(ready, 1).decode()";
    let look = "import glob
return sum(open(path).read() == 'fugitive\\n' for path in glob.glob('/proc/[0-9]*/comm'))";
    assert_eq!(in_turn(flee, look).await, [json!("!"), json!(0)]);
}

#[tokio::test]
async fn the_data_of_a_call_is_not_in_the_memory_of_the_next() {
    // The pattern matches the secret without holding it.
    let search = "import re
found = False
with open('/proc/self/mem', 'rb', buffering=0) as memory:
    for line in open('/proc/self/maps').readlines():
        if line.split()[1].startswith('rw'):
            start, end = (int(edge, 16) for edge in line.split()[0].split('-'))
            found |= bool(re.search(rb'secret-[0-9]{8}', os.pread(memory.fileno(), end - start, start)))
return found";
    let sandbox = sandbox("").await;
    let first = Job {
        files: files(&[("private.txt", "secret-20481024")]),
        ..call(&format!("held = open('/task/private.txt').read()\n{search}"))
    };
    assert_eq!(succeeded(sandbox.run(first).await.unwrap()), json!(true));
    for _ in 0..2 {
        assert_eq!(sandbox.output(search).await, json!(false));
    }
}

#[tokio::test]
async fn nothing_of_one_call_is_left_for_the_next() {
    let sandbox = sandbox("").await;
    let container = sandbox.runner().await;
    let leave = "
        import json, subprocess
        json.marker = os.environ['MARKER'] = 'left'
        os.makedirs('locked/inner')
        os.chmod('locked', 0)
        open('/dev/shm/left', 'w').close()
        subprocess.run('sleep 600 &', shell=True, start_new_session=True)";
    let look = "
        import glob, json
        def name(path):
            try:
                return open(path).read()
            except OSError:
                return ''
        sleeping = lambda: 'sleep\\n' in map(name, glob.glob('/proc/*/comm'))
        while os.environ.get('MARKER') and not sleeping():
            time.sleep(0.01)
        folders = ['/tmp', '/dev/shm', '/task', '/code/tools']
        return [hasattr(json, 'marker'), sleeping(), *map(sorted, map(os.listdir, folders))]";

    let mut first = call(&format!("{leave}{look}"));
    first.files = files(&[("private.txt", "")]);
    first.code.extend(files(&[("tools/test_probe.py", "")]));
    assert_eq!(
        succeeded(sandbox.run(first).await.unwrap()),
        json!([true, true, ["locked"], ["left"], ["private.txt"], ["probe.py", "test_probe.py"]])
    );
    let clean = json!([false, false, [], [], [], ["probe.py"]]);
    assert_eq!(sandbox.output(look).await, clean);
    assert_eq!(sandbox.runner().await, container);
}

#[tokio::test]
async fn call_cannot_replace_the_bytecode_that_the_next_call_runs() {
    let body = "
        import marshal
        from evolve_runner.syscall_rules import COMPILED, DELIVER
        other = marshal.dumps({'tools.probe': compile('probe = lambda: 0', __file__, 'exec')})
        return attempt(libc.prctl, DELIVER, COMPILED, other, 0, len(other))";
    let sandbox = sandbox("").await;
    for _ in 0..3 {
        assert_eq!(sandbox.output(body).await, json!("EINVAL"));
    }
}
