# The motor behind the handshake, over OPC UA. To try it on the soft PLC:
#   scanbench sim motor.st --spec motor.yaml --opcua 127.0.0.1:4840
#   scanbench run motor.yaml --bench bench-opcua.yaml
# motor.st takes one transition a call, so a step needs several.
sync: {mode: handshake, scans: 5}
devices:
  plc:
    protocol: opcua
    address: opc.tcp://127.0.0.1:4840
    timeout: 5s
    # For a PLC with a login, add these. The first run shows the line that pins its certificate.
    # user: operator
    # password-env: PLC_PASSWORD
    signals:
      Con: nsu=urn:scanbench:sim:program;s=Con
      Coff: nsu=urn:scanbench:sim:program;s=Coff
      CACK: nsu=urn:scanbench:sim:program;s=CACK
      chkbOn: nsu=urn:scanbench:sim:program;s=chkbOn
      ACT: nsu=urn:scanbench:sim:program;s=ACT
      DriveOn: nsu=urn:scanbench:sim:program;s=DriveOn
      DriveOff: nsu=urn:scanbench:sim:program;s=DriveOff
      ERR: nsu=urn:scanbench:sim:program;s=ERR
      bench.reset: nsu=urn:scanbench:sim:program;s=bench.reset
      bench.request: nsu=urn:scanbench:sim:program;s=bench.request
      bench.ack: nsu=urn:scanbench:sim:program;s=bench.ack
