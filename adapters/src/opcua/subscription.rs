//! Monitors nodes, for servers that refresh only what is monitored. The values still come by reads.

use std::sync::Arc;
use std::time::Duration;

use opcua::types::{
    CreateMonitoredItemsRequest, CreateSubscriptionRequest, MonitoredItemCreateRequest,
    MonitoringMode, MonitoringParameters, NodeId, PublishRequest, ReadValueId,
    SubscriptionAcknowledgement, TimestampsToReturn,
};
use tokio_util::task::AbortOnDropHandle;

use super::channel::{Channel, call};
use super::explain::Trouble;

const PUBLISHING: Duration = Duration::from_millis(500);

/// The subscription lives as long as the task that is given back, and ends with its session.
pub(super) async fn subscribe(
    channel: &Arc<Channel>,
    token: &NodeId,
    batches: std::slice::Chunks<'_, NodeId>,
) -> Result<AbortOnDropHandle<()>, Trouble> {
    let request = CreateSubscriptionRequest {
        request_header: channel.header(token),
        requested_publishing_interval: PUBLISHING.as_millis() as f64,
        requested_lifetime_count: 120,
        requested_max_keep_alive_count: 1,
        publishing_enabled: true,
        ..Default::default()
    };
    let subscription_id = call!(channel, CreateSubscription, request)?.subscription_id;
    let mut handles = 1..;
    for batch in batches {
        let item = |(id, client_handle): (&NodeId, u32)| MonitoredItemCreateRequest {
            item_to_monitor: ReadValueId::new_value(id.clone()),
            monitoring_mode: MonitoringMode::Reporting,
            // A sampling interval of 0 asks for the fastest.
            requested_parameters: MonitoringParameters {
                client_handle,
                queue_size: 1,
                discard_oldest: true,
                ..Default::default()
            },
        };
        let request = CreateMonitoredItemsRequest {
            request_header: channel.header(token),
            subscription_id,
            timestamps_to_return: TimestampsToReturn::Neither,
            items_to_create: Some(batch.iter().zip(&mut handles).map(item).collect()),
        };
        // A node that cannot be monitored shows that when it is read.
        call!(channel, CreateMonitoredItems, request)?;
    }
    Ok(AbortOnDropHandle::new(tokio::spawn(publish(Arc::clone(channel), token.clone()))))
}

/// A server drops a subscription whose notifications nobody fetches.
async fn publish(channel: Arc<Channel>, token: NodeId) {
    let mut subscription_acknowledgements = None;
    loop {
        let request = PublishRequest {
            request_header: channel.header(&token),
            subscription_acknowledgements,
        };
        let reply = call!(channel, Publish, request).ok();
        subscription_acknowledgements = reply.map(|reply| {
            let acknowledge = |sequence_number| SubscriptionAcknowledgement {
                subscription_id: reply.subscription_id,
                sequence_number,
            };
            reply.available_sequence_numbers.iter().flatten().copied().map(acknowledge).collect()
        });
        tokio::time::sleep(PUBLISHING / 2).await;
    }
}
