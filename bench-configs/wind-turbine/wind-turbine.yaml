# A wind turbine's generator and the wear of its components.
#
# A reconstruction from the text of a design-to-test case study (see docs/design-to-test.md). Its
# drawings were not available, so the figures are not the published ones. The text gives the two
# machines, the outputs, the four statuses, and when the generator runs. Assumed here:
# - deg1 to deg6 are the six ways from a better status to a worse one. They count only while the
#   generator runs, and the worst wins.
# - Preventive maintenance gains one status; corrective maintenance restores Normal.
# - TI_L and TI_S are timers' outputs: the long one begins a report and the short one ends it.
# - The text counts 13 inputs and names 12. The other is left out.
name: wind-turbine
semantics: stable
inputs: [on, wind_in, prev_mnt, corr_mnt, TI_L, TI_S, deg1, deg2, deg3, deg4, deg5, deg6]
outputs: [PG_OFF, PG_ON, PG_FAILED, PASSIVE, ACTIVE, REPORT, P_SERVICE, P_WIND]
machines:
  # No output tells Normal, Alert and Alarm apart.
  generator:
    states:
      NormalOff:
        outputs: [PG_OFF]
        transitions:
          - {to: NormalService, when: prev_mnt}
          - {to: NormalOn, when: on and wind_in and not prev_mnt}
      NormalOn:
        outputs: [PG_ON]
        transitions:
          - {to: AlertOn, when: wear.Deg1}
          - {to: AlarmOn, when: wear.Deg2}
          - {to: Failed, when: wear.Deg3}
          - {to: NormalOff, when: not (on and wind_in and not prev_mnt) and not (wear.Deg1 or wear.Deg2 or wear.Deg3)}
      NormalService:
        outputs: [PG_OFF]
        transitions:
          - {to: NormalOff, when: not prev_mnt}
      AlertOff:
        outputs: [PG_OFF]
        transitions:
          - {to: AlertService, when: prev_mnt}
          - {to: AlertOn, when: on and wind_in and not prev_mnt}
      AlertOn:
        outputs: [PG_ON]
        transitions:
          - {to: AlarmOn, when: wear.Deg4}
          - {to: Failed, when: wear.Deg5}
          - {to: AlertOff, when: not (on and wind_in and not prev_mnt) and not (wear.Deg4 or wear.Deg5)}
      AlertService:
        outputs: [PG_OFF]
        transitions:
          - {to: NormalOff, when: not prev_mnt}
      AlarmOff:
        outputs: [PG_OFF]
        transitions:
          - {to: AlarmService, when: prev_mnt}
          - {to: AlarmOn, when: on and wind_in and not prev_mnt}
      AlarmOn:
        outputs: [PG_ON]
        transitions:
          - {to: Failed, when: wear.Deg6}
          - {to: AlarmOff, when: not (on and wind_in and not prev_mnt) and not wear.Deg6}
      AlarmService:
        outputs: [PG_OFF]
        transitions:
          - {to: AlertOff, when: not prev_mnt}
      Failed:
        outputs: [PG_FAILED]
        transitions:
          - {to: NormalOff, when: corr_mnt and not (deg3 or deg5 or deg6)}
  wear:
    states:
      Passive:
        outputs: [PASSIVE]
        transitions:
          - {to: Service, when: prev_mnt or corr_mnt and generator.Failed}
          - {to: Active, when: on and not prev_mnt and not generator.Failed}
      Service:
        outputs: [P_SERVICE]
        transitions:
          - {to: Passive, when: not prev_mnt and not (corr_mnt and generator.Failed)}
      Active:
        outputs: [ACTIVE]
        transitions:
          - {to: Passive, when: not on or prev_mnt or generator.Failed}
          - {to: Windy, when: on and not prev_mnt and not generator.Failed and not wind_in}
          - to: Degrading
            when: >-
              on and wind_in and not prev_mnt and (generator.NormalOn and (deg1 or deg2 or deg3)
              or generator.AlertOn and (deg4 or deg5) or generator.AlarmOn and deg6)
          - to: Reporting
            when: >-
              on and wind_in and not prev_mnt and TI_L and not TI_S and (generator.NormalOn and not (deg1 or deg2 or deg3)
              or generator.AlertOn and not (deg4 or deg5) or generator.AlarmOn and not deg6)
      Reporting:
        outputs: [REPORT]
        transitions:
          - {to: Active, when: TI_S}
      # Stopped by a wind above the cut-off.
      Windy:
        outputs: [P_WIND]
        transitions:
          - {to: Passive, when: not on or prev_mnt or wind_in}
          - {to: ReportingWindy, when: on and not prev_mnt and not wind_in and TI_L and not TI_S}
      ReportingWindy:
        outputs: [REPORT]
        transitions:
          - {to: Windy, when: TI_S}
      # Left within the step that enters it.
      Degrading:
        transitions:
          - {to: Deg1, when: generator.NormalOn and deg1 and not deg2 and not deg3}
          - {to: Deg2, when: generator.NormalOn and deg2 and not deg3}
          - {to: Deg3, when: generator.NormalOn and deg3}
          - {to: Deg4, when: generator.AlertOn and deg4 and not deg5}
          - {to: Deg5, when: generator.AlertOn and deg5}
          - {to: Deg6, when: generator.AlarmOn and deg6}
      # Each moves the generator to a worse status, and lasts as long as its input.
      Deg1: {transitions: [{to: Passive, when: not deg1}]}
      Deg2: {transitions: [{to: Passive, when: not deg2}]}
      Deg3: {transitions: [{to: Passive, when: not deg3}]}
      Deg4: {transitions: [{to: Passive, when: not deg4}]}
      Deg5: {transitions: [{to: Passive, when: not deg5}]}
      Deg6: {transitions: [{to: Passive, when: not deg6}]}
