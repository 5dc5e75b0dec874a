//! A call cannot hide an attempt from the supervisor.

use serde_json::json;

use super::*;

#[test]
fn a_read_through_ctypes_is_recorded() {
    refused("libc.open, b'/etc/group', 0", "EACCES", &["file read /etc/group x1"]);
}

#[test]
fn a_read_by_another_program_is_recorded() {
    let body = "import subprocess\nreturn subprocess.run(['cat', '/etc/group']).returncode";
    assert_eq!(observed(body, &["file read /etc/group x1"]), json!(1));
}

#[test]
fn a_read_by_a_thread_is_recorded() {
    let body = "from concurrent.futures import ThreadPoolExecutor
ThreadPoolExecutor().submit(open, '/etc/group').result";
    refused(body, "EACCES", &["file read /etc/group x1"]);
}

#[test]
fn a_path_that_cannot_be_read_is_recorded_as_such() {
    refused("libc.open, 1, 0", "EFAULT", &["file read (unreadable) x1"]);
}

#[test]
fn system_calls_that_would_go_unobserved_do_not_exist() {
    refused("io_uring_setup = 425\nlibc.syscall, io_uring_setup, 0, 0", "ENOSYS", &[]);
    refused("openat2 = 437\nlibc.syscall, openat2, 0, b'/etc/group', bytes(24), 24", "ENOSYS", &[]);
}

#[test]
fn a_call_cannot_close_its_memory_to_the_supervisor() {
    refused("set_dumpable = 4\nlibc.prctl, set_dumpable, 0", "EPERM", &[]);
}

#[test]
fn a_flood_of_denials_is_folded_into_counts() {
    let body = "return list({attempt(open, f'/home/{number}') for number in range(500)})";
    let named = (0..100).map(|number| format!("file read /home/{number} x1"));
    let lines: Vec<_> = named.collect();
    let mut recorded: Vec<_> = lines.iter().map(String::as_str).collect();
    recorded.push("file read (other targets) x400");
    assert_eq!(observed(body, &recorded), json!(["ENOENT"]));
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
    for (import, body) in
        [("pandas", tables), ("requests", clients), ("playwright.sync_api", browser)]
    {
        let job = Job { imports: vec![import.to_owned()], ..call(body) };
        let outcome = sandbox.run(job).await.unwrap();
        assert_eq!(outcome.events, [], "{import}");
        assert_eq!(succeeded(outcome), json!(3));
    }
}
