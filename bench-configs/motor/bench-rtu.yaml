# Two units on one RS-485 port: the PLC, and a remote I/O unit whose coils are the PLC's inputs.
# The handshake holds only if a coil has reached the PLC by the time that its write is answered.
sync: {mode: handshake}
devices:
  plc:
    protocol: modbus-rtu
    address: /dev/ttyUSB0
    baud: 19200
    parity: none
    unit: 1
    timeout: 1s
    signals:
      ACT: discrete 0
      DriveOn: discrete 1
      DriveOff: discrete 2
      ERR: discrete 3
      bench.reset: coil 8
      bench.request: holding 0
      bench.ack: input 0
  remote:
    protocol: modbus-rtu
    address: /dev/ttyUSB0
    baud: 19200
    parity: none
    unit: 2
    timeout: 1s
    exact-coil-writes: true
    signals:
      Con: coil 0
      Coff: {at: coil 1, invert: true}  # normally closed
      CACK: coil 2
      chkbOn: coil 3
