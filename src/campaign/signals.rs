//! The ways in which a user or a system asks the process to end.

/// Listens from the moment it is made, so that no signal ends the process before the rack is safe.
#[cfg(unix)]
pub(crate) fn listen() -> impl Future<Output = &'static str> {
    use tokio::signal::unix::{SignalKind, signal};
    let kinds = [
        (SignalKind::interrupt(), "Ctrl-C (SIGINT)"),
        (SignalKind::terminate(), "SIGTERM"),
        (SignalKind::quit(), "SIGQUIT"),
        (SignalKind::hangup(), "the terminal closing (SIGHUP)"),
    ];
    // Under `nohup` a hang-up is to be ignored, and a handler would undo that.
    let kinds =
        kinds.into_iter().filter(|(kind, _)| *kind != SignalKind::hangup() || is_at_a_terminal());
    let mut signals: Vec<_> =
        kinds.filter_map(|(kind, name)| Some((signal(kind).ok()?, name))).collect();
    std::future::poll_fn(move |context| {
        let heard = signals
            .iter_mut()
            .find_map(|(signal, name)| signal.poll_recv(context).is_ready().then_some(*name));
        heard.map_or(std::task::Poll::Pending, std::task::Poll::Ready)
    })
}

#[cfg(unix)]
fn is_at_a_terminal() -> bool {
    use std::io::IsTerminal;
    std::io::stdin().is_terminal()
        || std::io::stdout().is_terminal()
        || std::io::stderr().is_terminal()
}

#[cfg(not(unix))]
pub(crate) async fn listen() -> &'static str {
    match tokio::signal::ctrl_c().await {
        Ok(()) => "Ctrl-C",
        Err(_) => std::future::pending().await,
    }
}

/// A file that may grow no more must give an error, like a full disk, and not end the process.
pub(super) fn survive_file_limit() {
    #[cfg(unix)]
    {
        use tokio::signal::unix::{SignalKind, signal};
        const SIGXFSZ: i32 = 25;
        let _ = signal(SignalKind::from_raw(SIGXFSZ));
    }
}
