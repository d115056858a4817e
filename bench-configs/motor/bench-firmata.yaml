# An Arduino Uno with StandardFirmata, wired through optocouplers to a free-running PLC.
sync: {mode: timed, settle: 50ms}
devices:
  uno:
    protocol: firmata
    address: /dev/ttyACM0
    baud: 57600
    timeout: 1s
    boot-time: 5s
    signals:
      Con: pin 2
      Coff: pin 3
      CACK: pin 4
      chkbOn: pin 5
      bench.reset: pin 14  # A0
      ACT: pin 8
      DriveOn: pin 9
      DriveOff: {at: pin 10, invert: true}  # active low
      ERR: pin 11
