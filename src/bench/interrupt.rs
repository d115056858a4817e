//! The ways in which a user or a system asks the process to end.

/// Listens from the moment it is made, so that no signal ends the process before the rack is safe.
#[cfg(unix)]
pub fn listen() -> impl Future<Output = &'static str> {
    use tokio::signal::unix::{SignalKind, signal};
    const SIGXCPU: i32 = 24;
    let kinds = [
        (SignalKind::interrupt(), "Ctrl-C (SIGINT)"),
        (SignalKind::terminate(), "SIGTERM"),
        (SignalKind::quit(), "SIGQUIT"),
        (SignalKind::hangup(), "a hang-up (SIGHUP)"),
        (SignalKind::alarm(), "SIGALRM"),
        // Batch systems send these before they kill a job.
        (SignalKind::user_defined1(), "SIGUSR1"),
        (SignalKind::user_defined2(), "SIGUSR2"),
        (SignalKind::from_raw(SIGXCPU), "the limit on CPU time (SIGXCPU)"),
    ];
    // Under `nohup` a hang-up is to be ignored, and a handler would undo that.
    let kinds =
        kinds.into_iter().filter(|(kind, _)| *kind != SignalKind::hangup() || !ignores_hang_ups());
    let mut signals: Vec<_> =
        kinds.filter_map(|(kind, name)| Some((signal(kind).ok()?, name))).collect();
    std::future::poll_fn(move |context| {
        let heard = signals
            .iter_mut()
            .find_map(|(signal, name)| signal.poll_recv(context).is_ready().then_some(*name));
        heard.map_or(std::task::Poll::Pending, std::task::Poll::Ready)
    })
}

/// Asking the system directly takes unsafe code, so this reads `/proc`, and failing that asks `ps`.
#[cfg(unix)]
fn ignores_hang_ups() -> bool {
    let in_proc = || {
        let status = std::fs::read_to_string("/proc/self/status").ok()?;
        status.lines().find_map(|line| line.strip_prefix("SigIgn:")).map(str::to_owned)
    };
    let by_ps = || {
        let mut ps = std::process::Command::new("ps");
        let output = ps.args(["-o", "sigignore=", "-p", &std::process::id().to_string()]).output();
        String::from_utf8(output.ok()?.stdout).ok()
    };
    let mask = in_proc().or_else(by_ps).and_then(|mask| u128::from_str_radix(mask.trim(), 16).ok());
    mask.is_some_and(|mask| mask & 1 == 1)
}

#[cfg(not(unix))]
pub async fn listen() -> &'static str {
    match tokio::signal::ctrl_c().await {
        Ok(()) => "Ctrl-C",
        Err(_) => std::future::pending().await,
    }
}

/// A file that may grow no more must give an error, like a full disk, and not end the process.
pub fn survive_file_limit() {
    #[cfg(unix)]
    {
        use tokio::signal::unix::{SignalKind, signal};
        const SIGXFSZ: i32 = 25;
        let _ = signal(SignalKind::from_raw(SIGXFSZ));
    }
}
