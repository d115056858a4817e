# The bench of pymodbus_motor.py. Put the port that it prints into the address.
sync: {mode: handshake}
devices:
  plc:
    protocol: modbus-tcp
    address: 127.0.0.1:PORT
    unit: 1
    timeout: 10s
    signals:
      Con: coil 0
      Coff: coil 1
      CACK: coil 2
      chkbOn: coil 3
      ACT: discrete 0
      DriveOn: discrete 1
      DriveOff: discrete 2
      ERR: discrete 3
      bench.reset: coil 8
      bench.request: holding 0
      bench.ack: input 0
