# yaml-language-server: $schema=schemas/bench.json
# Where the signals are. These places are those of `scanbench sim pump.st --spec pump.yaml`;
# `scanbench import` makes a file like this from a PLC's tag table.
version: 1

# handshake: the PLC calls the logic once for each request.
# For a program that must stay as it is: {mode: timed, settle: 50ms}
sync: {mode: handshake, scans: 3}

# The inputs are left like this when a campaign ends, however it ends.
safe: {stop: true}

devices:
  plc:
    protocol: modbus-tcp
    address: 127.0.0.1:5020
    own-registers: true  # the other bits of the written registers belong to nobody
    signals:
      # scanbench writes the PLC's inputs. Addresses count from 0.
      start: holding 1024.0
      stop: holding 1024.1
      dry: holding 1024.2
      # It reads the outputs.
      run: holding 1.0
      alarm: holding 1.1
      # By these it keeps in step with the PLC.
      bench.reset: holding 1025.0
      bench.request: holding 1026
      bench.ack: holding 0
      bench.served: holding 3
