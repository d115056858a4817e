//! An OPC UA device before it is opened: its name, its identity and its diagnosis.

use std::sync::Arc;

use async_trait::async_trait;
use opcua::types::UserTokenType;

use super::channel::discover;
use super::client::Client;
use super::explain::printable;
use super::options::Options;
use super::place::place_all;
use super::session::{Orphans, Session};
use super::setup::{PROTOCOL, Setup};
use super::{nodes, trust};
use crate::{Config, ConfigError, Device, Driver, Error};

struct OpcUaDriver {
    setup: Arc<Setup>,
    orphans: Orphans,
}

pub(crate) fn driver(config: &Config) -> Result<Box<dyn Driver>, ConfigError> {
    let setup = Setup { options: Options::new(config)?, wires: place_all(&config.wires)? };
    Ok(Box::new(OpcUaDriver { setup: Arc::new(setup), orphans: Orphans::default() }))
}

impl OpcUaDriver {
    async fn open(&self) -> Result<Client, Error> {
        let mut session = Session::open(&self.setup.options, &self.orphans).await?;
        match nodes::find(&mut session, &self.setup).await {
            Ok(nodes) => Ok(Client::new(self.setup.clone(), session, nodes)),
            Err(error) => {
                session.close().await;
                Err(error)
            }
        }
    }
}

#[async_trait]
impl Driver for OpcUaDriver {
    fn describe(&self) -> String {
        self.setup.name()
    }

    fn identity(&self) -> String {
        format!("{PROTOCOL} {}", self.setup.options.address.socket.resolved())
    }

    async fn connect(&self) -> Result<Box<dyn Device>, Error> {
        Ok(Box::new(self.open().await.map_err(|error| self.setup.name_in(error))?))
    }

    /// Never logs in: one more wrong password could lock the account.
    async fn diagnose(&self) -> Vec<String> {
        let options = &self.setup.options;
        let offers = match discover(options).await {
            Ok(offers) => offers,
            Err(error) => return vec![error.finding()],
        };
        let mut found = vec![trust::list(&offers)];
        let tokens = || offers.iter().flat_map(|offer| offer.user_identity_tokens.iter().flatten());
        if tokens().count() > 0 && tokens().all(|it| it.token_type != UserTokenType::Anonymous) {
            found.push("the server allows no anonymous login".into());
        }
        if let Some(shown) =
            offers.iter().find_map(|it| super::fingerprint::leaf(it.server_certificate.as_ref()))
        {
            found.push(format!("the server's certificate is {}", trust::show(&shown)));
        }
        let authority = |url: &str| url.split('/').nth(2).map(str::to_lowercase);
        let urls = || offers.iter().map(|offer| offer.endpoint_url.as_ref());
        if urls().all(|url| authority(url) != authority(&options.address.url)) {
            found.extend(urls().next().map(|url| {
                format!("the server calls itself {}; scanbench keeps to `address`", printable(url))
            }));
        }
        found
    }
}
