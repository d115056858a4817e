//! Picks the endpoint that the bench file asks for, and decides whether to trust it.

use opcua::crypto::{SecurityPolicy, X509};
use opcua::types::{
    EndpointDescription, MessageSecurityMode as Mode, UserTokenPolicy, UserTokenType,
};

use super::explain::{printable, refused};
use super::fingerprint::{Fingerprint, leaf};
use super::options::{Options, POLICIES, mode_word};
use crate::Error;

/// How to connect and log in. Making one is the act of trusting the server.
pub(super) struct Terms {
    pub(super) mode: Mode,
    pub(super) policy: SecurityPolicy,
    pub(super) token: UserTokenPolicy,
    /// The pinned certificate, unless the user has waived the pin.
    pub(super) certificate: Option<X509>,
}

fn policy_of(endpoint: &EndpointDescription) -> SecurityPolicy {
    SecurityPolicy::from_uri(endpoint.security_policy_uri.as_ref())
}

impl Terms {
    pub(super) fn agree(options: &Options, offers: &[EndpointDescription]) -> Result<Self, Error> {
        let endpoint = choose_endpoint(options, offers)?;
        let (mode, policy) = (endpoint.security_mode, policy_of(endpoint));
        let certificate = leaf(endpoint.server_certificate.as_ref());
        let token = choose_token(options, endpoint)?;
        let exposes_password = options.login.is_some() && !protects(&token, mode);
        if exposes_password && !(options.insecure_password && mode == Mode::None) {
            return Err(refused(
                "the password was not sent: the server would take it only in clear",
                "set `security: sign-and-encrypt`; or, if anyone on this network may read the \
                 password, `security: none` and `insecure-password: true`",
            ));
        }
        let may_go_unpinned =
            mode == Mode::None && (options.login.is_none() || options.insecure_password);
        if options.pin.is_some() || !may_go_unpinned {
            check_pin(options.pin, certificate.as_ref())?;
        }
        let bits = certificate.as_ref().and_then(|certificate| certificate.key_length().ok());
        let usable = match bits {
            Some(bits) if mode != Mode::None => policy.is_valid_keylength(bits),
            Some(bits) => bits >= 1024,
            None => false,
        };
        if !usable && (mode != Mode::None || options.login.is_some() && !exposes_password) {
            return Err(refused(
                "the server's certificate has no key that suits its security policy",
                "give the server a certificate with an RSA key of 2048 bits",
            ));
        }
        Ok(Self { mode, policy, token, certificate })
    }
}

fn choose_endpoint<'a>(
    options: &Options,
    offers: &'a [EndpointDescription],
) -> Result<&'a EndpointDescription, Error> {
    let policies: Vec<SecurityPolicy> = match (options.mode, options.policy) {
        (Mode::None, _) => vec![SecurityPolicy::None],
        (_, Some(policy)) => vec![policy],
        _ => POLICIES.iter().map(|known| known.1).filter(|known| !known.is_deprecated()).collect(),
    };
    let offered = |policy| {
        let mut offers = offers.iter();
        offers.find(|offer| offer.security_mode == options.mode && policy_of(offer) == policy)
    };
    policies.into_iter().find_map(offered).ok_or_else(|| {
        let policy = match options.policy {
            Some(policy) => format!(" with {}", policy_word(policy.to_uri())),
            None if options.mode == Mode::None => String::new(),
            None => " with a current policy".into(),
        };
        refused(
            format!("the server does not offer `security: {}`{policy}", mode_word(options.mode)),
            format!("set `security`, and if need be `security-policy`, to one of {}", list(offers)),
        )
    })
}

fn choose_token(
    options: &Options,
    endpoint: &EndpointDescription,
) -> Result<UserTokenPolicy, Error> {
    let tokens = endpoint.user_identity_tokens.as_deref().unwrap_or_default();
    let of_type = |wanted| tokens.iter().filter(move |token| token.token_type == wanted);
    if options.login.is_none() {
        let unlisted = tokens.is_empty().then(UserTokenPolicy::anonymous);
        return of_type(UserTokenType::Anonymous).next().cloned().or(unlisted).ok_or_else(|| {
            refused(
                "the server allows no anonymous login",
                "set `user`, and `password-env` or `password-file`",
            )
        });
    }
    of_type(UserTokenType::UserName)
        .filter(|token| token_policy(token) != Some(SecurityPolicy::Unknown))
        .min_by_key(|token| {
            let weak = token_policy(token).is_some_and(|policy| policy.is_deprecated());
            (!protects(token, endpoint.security_mode), weak)
        })
        .cloned()
        .ok_or_else(|| {
            refused(
                "the server offers no login by user name that scanbench can use",
                "switch it on in the PLC, or remove `user` and its password",
            )
        })
}

/// None stands for the channel's policy.
fn token_policy(token: &UserTokenPolicy) -> Option<SecurityPolicy> {
    let uri = &token.security_policy_uri;
    (!uri.is_empty()).then(|| SecurityPolicy::from_uri(uri.as_ref()))
}

/// Whether a password travels encrypted.
fn protects(token: &UserTokenPolicy, mode: Mode) -> bool {
    match token_policy(token) {
        Some(SecurityPolicy::None) => mode == Mode::SignAndEncrypt,
        Some(_) => true,
        None => mode != Mode::None,
    }
}

fn check_pin(pin: Option<Fingerprint>, certificate: Option<&X509>) -> Result<(), Error> {
    let Some(certificate) = certificate else {
        let help = "give the server a certificate in the PLC's engineering tool";
        return Err(refused(
            "the server shows no valid certificate, so it cannot be trusted",
            help,
        ));
    };
    let (message, verb) = match pin {
        Some(pin) if pin == Fingerprint::of(certificate) => return Ok(()),
        Some(_) => ("the server's certificate is not the one that the bench file pins", "use"),
        None => ("the server's certificate is not trusted yet", "add"),
    };
    Err(refused(
        format!("{message}; it is {}", show(certificate)),
        format!(
            "compare it with the certificate in the PLC's engineering tool, and if they match, \
             {verb} this line under the device:\nserver-certificate: {}",
            Fingerprint::of(certificate)
        ),
    ))
}

/// Engineering tools mostly show the SHA-1 thumbprint.
pub(super) fn show(certificate: &X509) -> String {
    format!(
        "`{}` with the fingerprint {} (SHA-1 thumbprint {})",
        printable(&certificate.subject_name()),
        Fingerprint::of(certificate),
        certificate.thumbprint().as_hex_string()
    )
}

fn policy_word(uri: &str) -> String {
    printable(uri.rsplit('#').next().unwrap_or(uri))
}

/// What the server offers, in the words of the settings.
pub(super) fn list(offers: &[EndpointDescription]) -> String {
    let mut words: Vec<String> = offers
        .iter()
        .map(|offer| match offer.security_mode {
            Mode::None => "none".into(),
            mode => {
                format!("{} ({})", mode_word(mode), policy_word(offer.security_policy_uri.as_ref()))
            }
        })
        .collect();
    words.sort();
    words.dedup();
    format!("the server's offers: {}", words.join(", "))
}
