//! Background work: the audit queue, retention, mail, records that need repair, and expired sessions.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::{OptionFuture, join};
use tokio::time::{sleep, timeout};

use crate::gateway::Live;
use crate::login::BrowserLogin;
use crate::route::Route;
use crate::telemetry::Tracer;

/// Audit entries are batched for this long, so that an audited route takes the write lock a few times a second at most.
const AUDIT_BATCH_DELAY: Duration = Duration::from_millis(200);
const RETRY_AFTER: Duration = Duration::from_secs(1);
const LAST_FLUSH_WAIT: Duration = Duration::from_secs(3);
const TRIM_EVERY: Duration = Duration::from_secs(3600);
const COUNT_REPAIRS_EVERY: Duration = Duration::from_secs(60);

/// A gateway sends its own mail at once. Polling finds the mail that a stopped gateway left in the outbox.
const POLL_OUTBOX_EVERY: Duration = Duration::from_secs(60);

/// Never ends.
pub(super) async fn run(live: &Live) {
    tokio::join!(
        flush_audit(live),
        trim_audit(live),
        send_mail(live),
        retry_writes(live),
        count_repairs(live),
        sweep_sessions(live)
    );
}

pub(super) async fn finish(live: &Live) {
    let gateway = live.load_full();
    let spans = OptionFuture::from(gateway.tracer.as_ref().map(Tracer::finish));
    let _ = timeout(LAST_FLUSH_WAIT, join(gateway.writer().flush_audit(), spans)).await;
    gateway.writer().log_queued_audit();
    if gateway.store.is_remote() {
        gateway.store.close().await;
    }
}

async fn flush_audit(live: &Live) {
    let backlog = Arc::clone(&live.load().backlog);
    loop {
        backlog.has_entries().await;
        sleep(AUDIT_BATCH_DELAY).await;
        while let Err(error) = live.load_full().writer().flush_audit().await {
            tracing::warn!(%error, "cannot store audit entries; they stay queued");
            sleep(RETRY_AFTER).await;
        }
    }
}

async fn trim_audit(live: &Live) {
    loop {
        if let Err(error) = live.load_full().writer().trim_audit().await
            && !error.lacks_privilege()
        {
            tracing::warn!(%error, "cannot trim the audit trail");
        }
        sleep(TRIM_EVERY).await;
    }
}

async fn send_mail(live: &Live) {
    let backlog = Arc::clone(&live.load().backlog);
    loop {
        let next = live.load_full().writer().send_mail().await.unwrap_or_else(|error| {
            tracing::warn!(%error, "cannot read the outbox");
            None
        });
        let pause = next.map_or(POLL_OUTBOX_EVERY, |next| next.min(POLL_OUTBOX_EVERY));
        let _ = timeout(pause, backlog.has_mail()).await;
    }
}

/// Retries the writes that should have followed an answer of the app.
async fn retry_writes(live: &Live) {
    let backlog = Arc::clone(&live.load().backlog);
    loop {
        backlog.has_retries().await;
        sleep(RETRY_AFTER).await;
        while live.load_full().writer().retry_finishes().await {
            sleep(RETRY_AFTER).await;
        }
    }
}

async fn count_repairs(live: &Live) {
    loop {
        let gateway = live.load_full();
        if gateway.config.router.routes().iter().any(Route::changes_records) {
            gateway.writer().count_states().await;
        }
        drop(gateway);
        sleep(COUNT_REPAIRS_EVERY).await;
    }
}

async fn sweep_sessions(live: &Live) {
    loop {
        let login = live.load().login.clone();
        if let Some(login) = &login
            && let Err(error) = login.sweep().await
            && !error.lacks_privilege()
        {
            tracing::warn!(%error, "cannot delete expired sessions");
        }
        let pause = BrowserLogin::sweep_interval(login.as_deref());
        drop(login);
        sleep(pause).await;
    }
}
