"""A PLC served by asyncua, with the motor's logic behind the handshake.

It is as fussy as real ones: it advertises a host that does not exist, and refuses a value that has
a timestamp or another type. Prints `listening PORT` when ready and exits when standard input
closes. bench-configs/motor/bench-opcua.yaml is its bench file.
"""

import argparse
import asyncio
import logging
import sys
from pathlib import Path

from asyncua import Server, ua
from asyncua.common.connection import SecureConnection
from asyncua.common.utils import ServiceError
from asyncua.crypto import cert_gen
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.crypto.uacrypto import der_from_x509
from asyncua.server.internal_session import InternalSession
from cryptography import x509
from cryptography.x509.oid import ExtendedKeyUsageOID
from motor import FAULTS, Motor

Type = ua.VariantType
NAMESPACE = "urn:scanbench:sim:program"
SIEMENS = "http://www.siemens.com/simatic-s7-opcua"
APPLICATION = "urn:scanbench:asyncua-motor"
USER = "operator"
INPUTS = ("Con", "Coff", "CACK", "chkbOn")
OUTPUTS = ("ACT", "DriveOn", "DriveOff", "ERR")
INTEGERS = ("SByte", "Byte", "Int16", "UInt16", "Int32", "UInt32", "Int64", "UInt64")
# A name, a first value, and whether a client may write it. Those after the ack are spare.
VARIABLES = [
    *((name, ua.Variant(False), True) for name in (*INPUTS, "bench.reset")),
    *((name, ua.Variant(False), False) for name in OUTPUTS),
    ("bench.request", ua.Variant(0, Type.Int16), True),
    ("bench.ack", ua.Variant(0, Type.UInt32), False),
    *((name, ua.Variant(0x55, Type[name]), True) for name in INTEGERS),
    ("Real", ua.Variant(1.5, Type.Float), True),
    ("Array", ua.Variant([False, True]), True),
    # With --arrays, the inputs lie between two elements that must stay true.
    ("Inputs", ua.Variant([True, False, False, False, False, True]), True),
    ("Outputs", ua.Variant([False] * len(OUTPUTS)), False),
]


class Plc:
    """Stands between asyncua's sessions and its address space."""

    def __init__(self, server: Server, args: argparse.Namespace) -> None:
        self.server, self.args = server, args
        self.service = server.iserver.attribute_service
        self.motor = Motor(args.fault)
        self.ids: dict[str, ua.NodeId] = {}
        self.answered = self.absences = 0

    def log(self, event: str) -> None:
        if self.args.log:
            with self.args.log.open("a") as log:
                print(event, file=log)

    async def add_variables(self) -> None:
        for spare in range(self.args.spare_namespaces):
            await self.server.register_namespace(f"urn:spare:{spare}")
        index = await self.server.register_namespace(SIEMENS if self.args.siemens else NAMESPACE)
        for name, value, writable in VARIABLES:
            self.ids[name] = ua.NodeId(f'"Data"."{name}"' if self.args.siemens else name, index)
            node = await self.server.nodes.objects.add_variable(self.ids[name], name, value)
            await node.set_writable(writable)
        for service in ("Read", "Write"):
            name = f"Server_ServerCapabilities_OperationLimits_MaxNodesPer{service}"
            stated = ua.Variant(0 if self.args.hide_limits else self.args.max_nodes, Type.UInt32)
            await self.server.get_node(getattr(ua.ObjectIds, name)).write_value(stated)

    def get(self, name: str) -> int | list[bool]:
        return self.server.read_attribute_value(self.ids[name]).Value.Value

    async def put(self, name: str, value: ua.Variant, status: int = ua.StatusCodes.Good) -> None:
        data = ua.DataValue(value, ua.StatusCode(status))
        await self.server.write_attribute_value(self.ids[name], data)

    async def scan(self) -> None:
        request = self.get("bench.request")
        if request == self.get("bench.ack"):
            return
        if self.get("bench.reset"):
            self.motor = Motor(self.args.fault)
        elif self.args.arrays:
            first, *inputs, last = self.get("Inputs")
            if not (first and last):
                self.log("stray write")
            self.motor.call(inputs)
        else:
            self.motor.call([bool(self.get(name)) for name in INPUTS])
        self.answered += 1
        await self.put("Outputs", ua.Variant(self.motor.outputs()))
        for name, value in zip(OUTPUTS, self.motor.outputs(), strict=True):
            await self.put(name, ua.Variant(value))
        if self.args.uncertain and request > 5:
            status = ua.StatusCodes.UncertainLastUsableValue
            await self.put(self.args.uncertain, ua.Variant(False), status)
        await self.put("bench.ack", ua.Variant(request, Type.UInt32))

    def admit(self, service: str, count: int) -> None:
        self.log(f"{service} {count}")
        if count > self.args.max_nodes:
            raise ServiceError(ua.StatusCodes.BadTooManyOperations)

    async def read(self, call: ua.ReadParameters) -> list[ua.DataValue]:
        self.admit("read", len(call.NodesToRead))
        results = self.service.read(call)
        if self.args.disorder == "reads":
            # The PLC scans just before the ack is read, and that is read last.
            for index, item in enumerate(call.NodesToRead):
                if item.NodeId == self.ids["bench.ack"]:
                    await self.scan()
                    results[index] = self.service.read(call)[index]
        is_booting = self.args.boots and self.answered > 20 and self.absences < 5
        self.absences += is_booting and call.NodesToRead[0].NodeId in self.ids.values()
        pairs = zip(call.NodesToRead, results, strict=True)
        return [self.served(item, value, is_booting) for item, value in pairs]

    def served(self, item: ua.ReadValueId, value: ua.DataValue, is_booting: bool) -> ua.DataValue:
        if item.NodeId not in self.ids.values() or item.AttributeId != ua.AttributeIds.Value:
            return value
        if is_booting:
            return ua.DataValue(None, ua.StatusCode(ua.StatusCodes.BadNodeIdUnknown))
        attribute = self.server.iserver.aspace[item.NodeId].attributes[ua.AttributeIds.Value]
        if self.args.lazy and not attribute.datachange_callbacks:
            return ua.DataValue(value.Value, ua.StatusCode(ua.StatusCodes.UncertainInitialValue))
        # asyncua by itself ignores an index range.
        if item.IndexRange and self.args.arrays == "ranged":
            return ua.DataValue(ua.Variant([value.Value.Value[int(item.IndexRange)]]))
        return value

    async def write(self, call: ua.WriteParameters, user: User) -> list[ua.StatusCode]:
        self.admit("write", len(call.NodesToWrite))
        results = []
        for item in reversed(call.NodesToWrite):
            if item.Value.SourceTimestamp or item.Value.ServerTimestamp:
                results.append(ua.StatusCode(ua.StatusCodes.BadWriteNotSupported))
            elif self.args.locked and item.NodeId == self.ids[self.args.locked]:
                results.append(ua.StatusCode(ua.StatusCodes.BadNotWritable))
            elif item.IndexRange and self.args.arrays == "ranged":
                whole = list(self.get("Inputs"))
                (whole[int(item.IndexRange)],) = item.Value.Value.Value
                await self.put("Inputs", ua.Variant(whole))
                self.log("ranged write")
                results.append(ua.StatusCode())
            else:
                results += await self.service.write(ua.WriteParameters([item]), user)
            if self.args.disorder == "writes":
                await self.scan()
        if self.args.disorder != "reads":
            await self.scan()
        return results[::-1]

    def get_user(
        self, _server: object, username: str | None, password: str | None, certificate: object
    ) -> User | None:
        """asyncua's hook for logins."""
        self.log(f"login {username}")
        wanted = (USER, self.args.password) if self.args.password else (None, None)
        return User(UserRole.User) if (username, password) == wanted else None

    def watch_sessions(self) -> None:
        plc, create = self, self.server.iserver.create_session

        def create_session(name: str, external: bool) -> InternalSession:
            session = create(name, external=external)
            close = session.close_session

            async def close_session(delete_subscriptions: bool = True) -> None:
                # asyncua also calls this by itself, from `close`, when a connection is lost.
                if sys._getframe(1).f_code.co_name == "_process_message":
                    plc.log("close")
                await close(delete_subscriptions)

            session.read = plc.read
            session.write = lambda call: plc.write(call, session.user)
            session.close_session = close_session
            plc.log("open")
            return session

        self.server.iserver.create_session = create_session


async def secure(server: Server, args: argparse.Namespace) -> None:
    key = cert_gen.generate_private_key()
    names = [x509.UniformResourceIdentifier(APPLICATION)]
    uses = [ExtendedKeyUsageOID.SERVER_AUTH]
    certificate = cert_gen.generate_self_signed_app_certificate(key, "motor", {}, names, uses)
    server.iserver.certificate, server.iserver.private_key = certificate, key
    if args.certificate:
        args.certificate.write_bytes(der_from_x509(certificate))

    async def validate(client: x509.Certificate, description: ua.ApplicationDescription) -> None:
        names = client.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        uris = names.get_values_for_type(x509.UniformResourceIdentifier)
        if uris != [description.ApplicationUri]:
            raise ServiceError(ua.StatusCodes.BadCertificateUriInvalid)
        if args.distrust_clients:
            raise ServiceError(ua.StatusCodes.BadCertificateUntrusted)

    server.set_certificate_validator(validate)


def shorten_lifetimes(plc: Plc, milliseconds: int) -> None:
    plc.server.iserver.min_session_timeout_ms = milliseconds
    plc.server.iserver.max_session_timeout_ms = milliseconds
    open_channel = SecureConnection.open

    def open_briefly(
        connection: SecureConnection, request: ua.OpenSecureChannelParameters, server: object
    ) -> ua.OpenSecureChannelResult:
        request.RequestedLifetime = milliseconds
        plc.log(request.RequestType.name.lower())
        return open_channel(connection, request, server)

    SecureConnection.open = open_briefly


async def serve(args: argparse.Namespace) -> None:
    server = Server()
    await server.init()
    await server.set_application_uri(APPLICATION)
    server.set_endpoint("opc.tcp://plc.invalid:1")
    server.socket_address = ("127.0.0.1", 0)
    server.set_match_discovery_endpoint_url(False)
    server.set_match_discovery_client_ip(False)
    server.set_security_policy([ua.SecurityPolicyType[name] for name in args.security])
    login = ua.UserNameIdentityToken if args.password else ua.AnonymousIdentityToken
    server.set_identity_tokens([login])
    if args.security != ["NoSecurity"]:
        await secure(server, args)
    plc = Plc(server, args)
    server.iserver.set_user_manager(plc)
    await plc.add_variables()
    if args.lifetime:
        shorten_lifetimes(plc, args.lifetime)
    async with server:
        plc.watch_sessions()
        print("listening", server.bserver.port, flush=True)
        await asyncio.to_thread(sys.stdin.buffer.read)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--fault", choices=FAULTS, help="as in bench-configs/motor/faulty")
    add("--security", nargs="+", default=["NoSecurity"], choices=ua.SecurityPolicyType.__members__)
    add("--password", help=f"let in only `{USER}`, with this password")
    add("--certificate", type=Path, help="save the server's certificate here")
    add("--distrust-clients", action="store_true", help="turn down every client's certificate")
    add("--log", type=Path, help="add a line here for each session, login and call")
    add("--max-nodes", type=int, default=100, help="the most nodes in a call")
    add("--hide-limits", action="store_true", help="claim to have no such limit")
    add("--siemens", action="store_true", help="use Siemens's namespace and quoted ids")
    add("--spare-namespaces", type=int, default=0, help="move the namespace up by so many")
    add("--disorder", choices=("reads", "writes"), help="scan in the middle of such calls")
    add("--uncertain", choices=OUTPUTS, help="give this output a doubtful status after a while")
    add("--locked", choices=INPUTS, help="refuse writes to this input, whatever its access level")
    add("--lazy", action="store_true", help="call a value uncertain unless it is monitored")
    add("--arrays", choices=("ranged", "whole"), help="take the inputs from an array")
    add("--boots", action="store_true", help="lose the nodes for a while in mid-run")
    add("--lifetime", type=int, help="of an idle session and of a channel's keys, in milliseconds")
    logging.disable(logging.CRITICAL)
    asyncio.run(serve(parser.parse_args()))
