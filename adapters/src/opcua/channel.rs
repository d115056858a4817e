//! The socket and the secure channel on it. Every wait ends within the timeout.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use opcua::client::transport::{
    StreamConnection, StreamConnector, TransportConfiguration, TransportPollResult,
};
use opcua::client::{AsyncSecureChannel, SessionRetryPolicy};
use opcua::core::comms::tcp_codec::TcpCodec;
use opcua::core::{RequestMessage, ResponseMessage};
use opcua::crypto::{CertificateStore, SecurityPolicy, X509};
use opcua::sync::RwLock;
use opcua::types::{
    DateTime, EndpointDescription, GetEndpointsRequest, MessageSecurityMode, NodeId, RequestHeader,
    StatusCode,
};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_util::codec::FramedRead;
use tokio_util::task::AbortOnDropHandle;

use super::explain::{OPENING, Trouble};
use super::keys::Keys;
use super::options::Options;
use super::trust::Terms;
use crate::Error;

const TOKEN_LIFETIME_MS: u32 = 3_600_000;
const BINARY_TCP: &str = "http://opcfoundation.org/UA-Profile/Transport/uatcp-uasc-uabinary";
const SIZES: TransportConfiguration = TransportConfiguration {
    send_buffer_size: 65_535,
    recv_buffer_size: 65_535,
    max_message_size: 4 << 20,
    max_chunk_count: 512,
};

/// Sends a request, and gives the reply if it is of the same service.
macro_rules! call {
    ($channel:expr, $service:ident, $request:expr) => {
        match $channel.send($request.into()).await {
            Ok(opcua::core::ResponseMessage::$service(reply)) => Ok(*reply),
            Ok(_) => Err(super::explain::Trouble::Garbled),
            Err(trouble) => Err(trouble),
        }
    };
}
pub(super) use call;

/// Dropping it closes the socket.
pub(super) struct Channel {
    inner: AsyncSecureChannel,
    pump: AbortOnDropHandle<()>,
    timeout: Duration,
    used: AtomicBool,
}

impl Channel {
    /// Goes to the user's address whatever the server advertises. `keys` go with signed `terms`.
    pub(super) async fn open(
        options: &Options,
        secure: Option<(&Terms, &Keys)>,
    ) -> Result<Self, Error> {
        let socket = Mutex::new(Some(options.address.socket.open(options.timeout).await?));
        let connector = StreamConnector::new(
            |url, decoding| {
                let socket = socket.lock().ok().and_then(|mut socket| socket.take());
                let halves = socket.map(TcpStream::into_split);
                let connection = halves.map(|(reader, writer)| {
                    let reader = FramedRead::new(reader, TcpCodec::new(decoding));
                    StreamConnection::new(reader, writer, url)
                });
                let spent = || opcua::types::Error::new(StatusCode::BadNotConnected, "no socket");
                std::future::ready(connection.ok_or_else(spent))
            },
            options.address.url.clone(),
        );
        let (terms, keys) = secure.unzip();
        let certificate = terms.and_then(|terms| terms.certificate.as_ref());
        let policy = terms.map_or(SecurityPolicy::None, |terms| terms.policy);
        let endpoint = EndpointDescription {
            security_mode: terms.map_or(MessageSecurityMode::None, |terms| terms.mode),
            security_policy_uri: policy.to_uri().into(),
            server_certificate: certificate.map(X509::as_byte_string).unwrap_or_default(),
            ..Default::default()
        };
        // The library always looks for a key. No folder has this name.
        let store = CertificateStore::new(keys.map_or(Path::new("\0"), |keys| &keys.folder));
        let ignore_clock_skew = true;
        // The default is too few for a burst's buffers.
        let mut context = opcua::types::ContextOwned::default();
        context.options_mut().max_array_length = 1 << 16;
        let inner = AsyncSecureChannel::new(
            Arc::new(RwLock::new(store)),
            endpoint.into(),
            SessionRetryPolicy::never(),
            ignore_clock_skew,
            Arc::default(),
            SIZES,
            TOKEN_LIFETIME_MS,
            Arc::new(RwLock::new(context)),
        );
        let mut transport = within(options.timeout, inner.connect_no_retry(&connector))
            .await
            .map_err(|trouble| trouble.explain_with(keys.map(Keys::certificate_path), OPENING))?;
        let pump = AbortOnDropHandle::new(tokio::spawn(async move {
            while !matches!(transport.poll().await, TransportPollResult::Closed(_)) {}
        }));
        Ok(Self { inner, pump, timeout: options.timeout, used: AtomicBool::new(false) })
    }

    pub(super) fn header(&self, token: &NodeId) -> RequestHeader {
        RequestHeader {
            authentication_token: token.clone(),
            timestamp: DateTime::now(),
            request_handle: self.inner.request_handle(),
            timeout_hint: self.timeout.as_millis() as u32,
            ..Default::default()
        }
    }

    /// Replies are matched to requests by number, so a late one cannot pass for the next.
    pub(super) async fn send(&self, request: RequestMessage) -> Result<ResponseMessage, Trouble> {
        self.used.store(true, Ordering::Relaxed);
        let reply = within(self.timeout, self.inner.send(request, self.timeout * 2)).await?;
        match reply.response_header().service_result {
            status if status.is_good() => Ok(reply),
            status => Err(Trouble::Status(status)),
        }
    }

    /// Whether anything was sent since this was last asked.
    pub(super) fn take_used(&self) -> bool {
        self.used.swap(false, Ordering::Relaxed)
    }

    pub(super) async fn close(&self) {
        let goodbye = async {
            self.inner.close_channel().await;
            while !self.pump.is_finished() {
                tokio::time::sleep(Duration::from_millis(1)).await;
            }
        };
        _ = timeout(self.timeout, goodbye).await;
        self.pump.abort();
    }
}

/// Asks what the server offers. Nothing vouches for the answer.
pub(super) async fn discover(options: &Options) -> Result<Vec<EndpointDescription>, Error> {
    let channel = Channel::open(options, None).await?;
    let request = GetEndpointsRequest {
        request_header: channel.header(&NodeId::null()),
        endpoint_url: options.address.url.as_str().into(),
        locale_ids: None,
        profile_uris: Some(vec![BINARY_TCP.into()]),
    };
    let reply = call!(channel, GetEndpoints, request);
    channel.close().await;
    let reply = reply.map_err(|trouble| trouble.explain("list the server's endpoints"))?;
    Ok(reply.endpoints.unwrap_or_default())
}

async fn within<T>(
    limit: Duration,
    work: impl Future<Output = Result<T, opcua::types::Error>>,
) -> Result<T, Trouble> {
    let result = timeout(limit, work).await.map_err(|_| Trouble::Silence(limit))?;
    result.map_err(|error| Trouble::Status(error.status()))
}
