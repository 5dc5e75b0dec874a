//! What a call cannot do, what is recorded when it tries, and what is not.

use insta::assert_snapshot;
use serde_json::json;

use super::*;

const TRESPASS: &str = "
    import subprocess
    os.symlink('/etc/group', 'link')
    return {
        'read': attempt(open, '/etc/passwd'),
        'ctypes': attempt(libc.open, b'/etc/../etc/passwd', 0),
        'link': attempt(open, 'link'),
        'child': subprocess.run(['cat', '/etc/fstab']).returncode,
        'missing': attempt(open, '/home/someone/notes.txt'),
        'task': attempt(open, '/task/page.html', 'w'),
        'code': attempt(os.remove, __file__),
        'mode': attempt(os.chmod, '/task/page.html', 0o777),
        'scratch': attempt(open, os.path.expanduser('~/notes.txt'), 'w'),
    }";

/// Signal 0 and the present priority test the permission and change nothing.
const REACH_THE_RUNNER: &str = "
    import resource
    server = os.getppid()
    supervisor = int(open(f'/proc/{server}/stat').read().split()[3])
    return [[
        attempt(os.kill, process, 0),
        attempt(resource.prlimit, process, resource.RLIMIT_NOFILE),
        attempt(os.setpriority, os.PRIO_PROCESS, process, os.nice(0)),
        attempt(open, f'/proc/{process}/mem', 'rb'),
        attempt(open, f'/proc/{process}/fd/1', 'wb'),
    ] for process in (1, supervisor, server)]";

async fn sandbox_with_landlock(version: u32) -> Sandbox {
    let mut sandbox = sandbox("").await;
    sandbox.setup.newest_landlock = version;
    sandbox
}

#[tokio::test]
async fn denials_hold_and_are_recorded_with_every_version_of_landlock() {
    for version in [u32::MAX, 1, 0] {
        let sandbox = sandbox_with_landlock(version).await;
        let job = Job {
            files: files(&[("page.html", "<p>")]),
            ..call(TRESPASS)
        };
        let outcome = sandbox.run(job).await.unwrap();
        assert_eq!(
            denials(&outcome),
            [
                "file read /etc/passwd x2",
                "file read /etc/group x1",
                "file read /etc/fstab x1",
                "file read /home/someone/notes.txt x1",
                "file write /task/page.html x1",
                "file delete /code/tools/probe.py x1",
                "file change /task/page.html x1",
            ]
        );
        assert_eq!(
            succeeded(outcome),
            json!({
                "read": "EACCES", "ctypes": "EACCES", "link": "EACCES", "child": 1,
                "missing": "ENOENT", "task": "EACCES", "code": "EACCES", "mode": "EACCES",
                "scratch": "done",
            })
        );

        let outcome = sandbox.outcome(REACH_THE_RUNNER).await;
        assert_eq!(denials(&outcome).len(), 6, "{outcome:#?}");
        let refused = ["EPERM", "EPERM", "EPERM", "EACCES", "EACCES"];
        assert_eq!(succeeded(outcome), json!([refused, refused, refused]));
    }
}

#[tokio::test]
async fn without_landlock_every_call_gets_a_new_container() {
    let sandbox = sandbox_with_landlock(0).await;
    assert_ne!(sandbox.runner().await, sandbox.container_id().await);
}

#[tokio::test]
async fn direct_sockets_are_refused_and_recorded() {
    let server = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let port = server.local_addr().unwrap().port();
    let body = format!(
        "import socket
return [
    attempt(socket.socket().connect, ('127.0.0.1', {port})),
    attempt(socket.socket, socket.AF_INET, socket.SOCK_DGRAM),
]"
    );
    let outcome = sandbox("").await.outcome(&body).await;
    let connect = format!("network connect 127.0.0.1:{port} x1");
    assert_eq!(denials(&outcome), [&connect, "network open socket:udp x1"]);
    assert_eq!(succeeded(outcome), json!(["EACCES", "EACCES"]));
}

#[tokio::test]
async fn observer_cannot_be_blinded_and_folds_a_flood() {
    let body = "
        for number in range(500):
            attempt(open, f'/home/{number}')
        io_uring_setup, set_dumpable = 425, 4
        return [attempt(libc.syscall, io_uring_setup, 0, 0), attempt(libc.prctl, set_dumpable, 0)]";
    let outcome = sandbox("").await.outcome(body).await;
    assert_snapshot!(denials(&outcome)[99..].join("\n"), @r"
    file read /home/99 x1
    file read (other targets) x400
    ");
    assert_eq!(succeeded(outcome), json!(["ENOSYS", "EPERM"]));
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
        subprocess.run('sleep 600 &', shell=True, start_new_session=True)
        shared_memory = attempt(libc.shmget, 1, 4096, 0o1600)";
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

    let mut first = call(&format!(
        "{leave}\n        assert shared_memory == 'EPERM'{look}"
    ));
    first.files = files(&[("private.txt", "")]);
    first.code.extend(files(&[("tools/test_probe.py", "")]));
    assert_eq!(
        succeeded(sandbox.run(first).await.unwrap()),
        json!([
            true,
            true,
            ["locked"],
            ["left"],
            ["private.txt"],
            ["probe.py", "test_probe.py"]
        ])
    );
    let clean = json!([false, false, [], [], [], ["probe.py"]]);
    assert_eq!(sandbox.output(look).await, clean);
    assert_eq!(sandbox.runner().await, container);
}

#[tokio::test]
async fn ordinary_tools_work_and_leave_no_denials() {
    let tables = "
        import pandas
        pandas.DataFrame({'price': [1, 2]}).to_excel('prices.xlsx')
        return pandas.read_excel('prices.xlsx').price.sum()";
    let clients = "
        import bs4, mimetypes, multiprocessing, requests, ssl, zoneinfo
        requests.Session(), ssl.create_default_context(), zoneinfo.ZoneInfo('Europe/Paris')
        mimetypes.guess_type('page.html'), os.makedirs('/tmp/a/b', exist_ok=True)
        with multiprocessing.Pool(2) as pool:
            return pool.map(int, bs4.BeautifulSoup('<p>3', 'lxml').text)[0]";
    let browser = "
        from playwright.sync_api import sync_playwright
        with sync_playwright() as playwright:
            page = playwright.chromium.launch().new_page()
            page.set_content('<p id=sum></p><script>sum.innerText = 1 + 2</script>')
            return int(page.inner_text('p'))";
    let sandbox = sandbox("timeout_seconds = 120").await;
    for (import, body) in [
        ("pandas", tables),
        ("requests", clients),
        ("playwright.sync_api", browser),
    ] {
        let job = Job {
            imports: vec![import.to_owned()],
            ..call(body)
        };
        let outcome = sandbox.run(job).await.unwrap();
        assert_eq!(outcome.events, [], "{import}");
        assert_eq!(succeeded(outcome), json!(3));
    }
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
