# An ADAM-4050 or I-7050 module, wired to a free-running PLC.
sync: {mode: timed, settle: 50ms}
devices:
  card:
    protocol: dcon
    address: /dev/ttyUSB0
    baud: 9600
    unit: 1
    timeout: 1s
    checksum: false
    layout: do-di
    signals:
      Con: do 0
      Coff: do 1
      CACK: do 2
      chkbOn: do 3
      bench.reset: do 4
      ACT: di 0
      DriveOn: di 1
      DriveOff: di 2
      ERR: di 3
