//! OPC UA: a node for each located variable. One Read or Write call lies between two scans.

use std::collections::HashMap;
use std::io;
use std::net::{SocketAddr, TcpListener};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use async_trait::async_trait;
use iec::address::{Address, Size};
use iec::error::Span;
use opcua_server::address_space::DefaultTypeTree;
use opcua_server::diagnostics::NamespaceMetadata;
use opcua_server::node_manager::{
    NodeManager, ParsedReadValueId, ParsedWriteValue, ReadNode, RequestContext, ServerContext,
    WriteNode,
};
use opcua_server::{Server, ServerBuilder};
use opcua_types::{
    AttributeId, DataTypeId, DataValue, NodeClass, NodeId, NumericRange, QualifiedName, StatusCode,
    TimestampsToReturn, VariableId, Variant,
};

use crate::image::Image;
use crate::located::Located;
use crate::shared::Core;
use crate::worker::{Stop, Worker};

const NAMESPACES: [&str; 3] =
    ["http://opcfoundation.org/UA/", "urn:scanbench:sim", "urn:scanbench:sim:program"];
const PROGRAM: u16 = 2;
const READ_AND_WRITE: u8 = 3;
const MAX_SESSIONS: usize = 20;
const STOP_POLL: Duration = Duration::from_millis(20);

pub(crate) fn serve(
    core: Arc<Core>,
    located: &[Located],
    address: SocketAddr,
) -> io::Result<(Worker, SocketAddr)> {
    let listener = TcpListener::bind(address)?;
    listener.set_nonblocking(true)?;
    let address = listener.local_addr()?;
    // Of two variables with one name, the first is served.
    let variables = located.iter().rev().filter_map(Variable::new).collect();
    let nodes = Nodes { core, variables };
    let (report, started) = mpsc::channel();
    let worker = Worker::spawn("plc-opcua", move |stop| {
        // Dropping the runtime closes every connection.
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        let ran = runtime.and_then(|runtime| {
            runtime.block_on(async {
                let server = build(nodes, address)?;
                let listener = tokio::net::TcpListener::from_std(listener)?;
                _ = report.send(Ok(()));
                tokio::select! {
                    _ = server.run_with(listener) => Ok(()),
                    () = stopped(stop) => Ok(()),
                }
            })
        });
        _ = report.send(ran);
    })?;
    started.recv().map_err(io::Error::other)??;
    Ok((worker, address))
}

/// Needs a runtime.
fn build(nodes: Nodes, address: SocketAddr) -> io::Result<Server> {
    let ip = address.ip();
    let builder = ServerBuilder::new_anonymous("scanbench sim")
        .application_uri(NAMESPACES[1])
        .host(if ip.is_ipv6() { format!("[{ip}]") } else { ip.to_string() })
        .port(address.port())
        .max_sessions(MAX_SESSIONS)
        .max_array_length(1 << 16)
        // The library makes a folder for certificates if it can. None can have this name.
        .pki_dir("\0")
        .with_node_manager(move |_: ServerContext| nodes);
    Ok(builder.build().map_err(io::Error::other)?.0)
}

async fn stopped(stop: &Stop) {
    while stop.wait(Duration::ZERO) {
        tokio::time::sleep(STOP_POLL).await;
    }
}

struct Variable {
    name: String,
    address: Address,
    /// Set for one bit of a word.
    bit: Option<u8>,
    /// Set for an array of words.
    length: Option<usize>,
    is_number: bool,
}

impl Variable {
    fn new(located: &Located) -> Option<(NodeId, Self)> {
        let parse = |text| Address::parse(text, Span::default()).ok();
        let text = located.address.strip_prefix('%')?;
        let (address, bit) = match parse(text) {
            Some(address) => (address, None),
            None => {
                let (word, bit) = text.rsplit_once('.')?;
                (parse(word)?, Some(bit.parse().ok()?))
            }
        };
        let name = located.name.clone();
        Some((
            NodeId::new(PROGRAM, name.clone()),
            Self {
                name,
                address,
                bit,
                is_number: located.is_number,
                length: located.length.filter(|_| address.size == Size::Word),
            },
        ))
    }

    fn elements(&self) -> impl Iterator<Item = Address> {
        (0..self.length.unwrap_or(2 * usize::from(self.is_number)))
            .map(|offset| Address { index: self.address.index + offset, ..self.address })
    }

    fn get(&self, image: &Image) -> (Variant, DataTypeId) {
        if self.is_number {
            let bits = self.elements().fold(0, |bits, address| bits << 16 | image.get(address));
            return (Variant::Int32(bits as i32), DataTypeId::Int32);
        }
        if self.length.is_some() {
            let words: Vec<u16> =
                self.elements().map(|address| image.get(address) as u16).collect();
            return (words.into(), DataTypeId::UInt16);
        }
        let bits = image.get(self.address) >> self.bit.unwrap_or(0);
        match if self.bit.is_some() { Size::Bit } else { self.address.size } {
            Size::Bit => (Variant::Boolean(bits & 1 == 1), DataTypeId::Boolean),
            Size::Byte => (Variant::Byte(bits as u8), DataTypeId::Byte),
            Size::Word => (Variant::UInt16(bits as u16), DataTypeId::UInt16),
            Size::Double => (Variant::UInt32(bits as u32), DataTypeId::UInt32),
            Size::Long => (Variant::UInt64(bits), DataTypeId::UInt64),
        }
    }

    fn set(&self, image: &mut Image, value: &Variant) -> Result<(), StatusCode> {
        if self.is_number {
            let Variant::Int32(number) = *value else { return Err(StatusCode::BadTypeMismatch) };
            self.elements()
                .zip([16, 0])
                .for_each(|(address, shift)| image.set(address, (number >> shift & 0xFFFF) as u64));
            return Ok(());
        }
        if let Some(length) = self.length {
            let word = |element: &Variant| {
                if let Variant::UInt16(word) = element { Some(*word) } else { None }
            };
            let words: Option<Vec<u16>> =
                value.as_array().and_then(|elements| elements.iter().map(word).collect());
            let words =
                words.filter(|words| words.len() == length).ok_or(StatusCode::BadTypeMismatch)?;
            self.elements().zip(words).for_each(|(address, word)| image.set(address, word.into()));
            return Ok(());
        }
        let bits = match *value {
            _ if value.type_id() != self.get(image).0.type_id() => None,
            Variant::Boolean(value) => Some(value.into()),
            Variant::Byte(value) => Some(value.into()),
            Variant::UInt16(value) => Some(value.into()),
            Variant::UInt32(value) => Some(value.into()),
            Variant::UInt64(value) => Some(value),
            _ => None,
        };
        let bits = bits.ok_or(StatusCode::BadTypeMismatch)?;
        let in_word = |bit: u8| image.get(self.address) & !(1 << bit) | bits << bit;
        image.set(self.address, self.bit.map_or(bits, in_word));
        Ok(())
    }
}

struct Nodes {
    core: Arc<Core>,
    variables: HashMap<NodeId, Variable>,
}

impl Nodes {
    fn get(&self, image: &Image, item: &ParsedReadValueId) -> Result<Variant, StatusCode> {
        let Some(variable) = self.variables.get(&item.node_id) else {
            return match (item.node_id.as_variable_id(), item.attribute_id) {
                (Ok(VariableId::Server_NamespaceArray), AttributeId::Value) => {
                    Ok(NAMESPACES.map(String::from).to_vec().into())
                }
                (Ok(VariableId::Server_ServerStatus_State), AttributeId::Value) => {
                    Ok(Variant::Int32(opcua_types::ServerState::Running as i32))
                }
                _ => Err(StatusCode::BadNodeIdUnknown),
            };
        };
        Ok(match item.attribute_id {
            _ if item.index_range != NumericRange::None => Err(StatusCode::BadIndexRangeNoData)?,
            AttributeId::Value => variable.get(image).0,
            AttributeId::DataType => NodeId::from(variable.get(image).1).into(),
            AttributeId::AccessLevel | AttributeId::UserAccessLevel => READ_AND_WRITE.into(),
            AttributeId::ValueRank => {
                Variant::Int32(if variable.length.is_some() { 1 } else { -1 })
            }
            AttributeId::NodeId => item.node_id.clone().into(),
            AttributeId::NodeClass => Variant::Int32(NodeClass::Variable as i32),
            AttributeId::BrowseName => QualifiedName::new(PROGRAM, &variable.name).into(),
            _ => Err(StatusCode::BadAttributeIdInvalid)?,
        })
    }

    fn set(&self, image: &mut Image, item: &ParsedWriteValue) -> Result<(), StatusCode> {
        let variable = self.variables.get(&item.node_id).ok_or(StatusCode::BadNodeIdUnknown)?;
        if item.attribute_id != AttributeId::Value || item.index_range != NumericRange::None {
            return Err(StatusCode::BadNotWritable);
        }
        variable.set(image, item.value.value.as_ref().unwrap_or(&Variant::Empty))
    }
}

#[async_trait]
impl NodeManager for Nodes {
    fn owns_node(&self, _: &NodeId) -> bool {
        true
    }

    fn name(&self) -> &str {
        "process image"
    }

    fn namespaces_for_user(&self, _: &RequestContext) -> Vec<NamespaceMetadata> {
        Vec::new()
    }

    async fn init(&self, _: &mut DefaultTypeTree, _: ServerContext) {}

    async fn read(
        &self,
        _: &RequestContext,
        _max_age: f64,
        _: TimestampsToReturn,
        items: &mut [&mut ReadNode],
    ) -> Result<(), StatusCode> {
        let running = self.core.serve(|image| {
            for item in items {
                match self.get(image, item.node()) {
                    Ok(value) => item.set_result(DataValue::value_only(value)),
                    Err(status) => item.set_error(status),
                }
            }
            false
        });
        running.then_some(()).ok_or(StatusCode::BadDeviceFailure)
    }

    async fn write(
        &self,
        _: &RequestContext,
        items: &mut [&mut WriteNode],
    ) -> Result<(), StatusCode> {
        let running = self.core.serve(|image| {
            for item in items {
                item.set_status(self.set(image, item.value()).err().unwrap_or(StatusCode::Good));
            }
            true
        });
        running.then_some(()).ok_or(StatusCode::BadDeviceFailure)
    }
}
