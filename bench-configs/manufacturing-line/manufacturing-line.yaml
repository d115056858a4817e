# A line of three robots, two machines, a buffer and a guided vehicle. A piece goes
#
#   I1 --R1--> M1 --R3--> B --R3--> M2 --R2--> AGV --> O1
#
# A reconstruction from the text of a design-to-test case study (see docs/design-to-test.md). Its
# drawings were not available, so the figures are not the published ones. The text gives the ten
# machines, the flow, and the signals M1_finished and M2_finished. Assumed here:
# - Every other signal. The text counts 13 inputs and 9 outputs; this model needs 8 and 10.
# - A robot has one sensor, true while it holds a piece. Its controller says where to go.
# - The buffer holds two pieces, and the PLC counts them.
# - R3 feeds M2 before it empties M1.
name: manufacturing-line
semantics: stable
inputs: [I1_piece, R1_holds, M1_finished, R3_holds, M2_finished, R2_holds, AGV_at_O1, AGV_at_R2]
outputs: [R1_fetch, R1_place, M1_run, R3_fetch, R3_place, M2_run, R2_fetch, R2_place, AGV_out, AGV_back]
machines:
  C1:
    states:
      Free: {transitions: [{to: Feed, when: I1_piece and M1.Empty}]}
      Feed: {transitions: [{to: Free, when: R1.Placed}]}
  # Gripped and Placed last one scan: they tell the neighbours that the piece has changed hands.
  R1:
    states:
      Idle: {transitions: [{to: Fetching, when: C1.Feed}]}
      Fetching: {outputs: [R1_fetch], transitions: [{to: Gripped, when: R1_holds}]}
      Gripped: {transitions: [{to: Carrying}]}
      Carrying: {outputs: [R1_place], transitions: [{to: Placed, when: not R1_holds}]}
      Placed: {transitions: [{to: Idle}]}
  M1:
    states:
      Empty: {transitions: [{to: Working, when: R1.Placed}]}
      Working: {outputs: [M1_run], transitions: [{to: Finished, when: M1_finished}]}
      Finished: {transitions: [{to: Empty, when: C3.Store and R3.Gripped}]}
  C3:
    states:
      Free:
        transitions:
          - {to: Feed, when: M2.Empty and not B.Empty}
          - {to: Store, when: M1.Finished and not B.Full and (B.Empty or not M2.Empty)}
      Store: {transitions: [{to: Free, when: R3.Placed}]}
      Feed: {transitions: [{to: Free, when: R3.Placed}]}
  R3:
    states:
      Idle: {transitions: [{to: Fetching, when: not C3.Free}]}
      Fetching: {outputs: [R3_fetch], transitions: [{to: Gripped, when: R3_holds}]}
      Gripped: {transitions: [{to: Carrying}]}
      Carrying: {outputs: [R3_place], transitions: [{to: Placed, when: not R3_holds}]}
      Placed: {transitions: [{to: Idle}]}
  B:
    states:
      Empty: {transitions: [{to: One, when: C3.Store and R3.Placed}]}
      One:
        transitions:
          - {to: Full, when: C3.Store and R3.Placed}
          - {to: Empty, when: C3.Feed and R3.Gripped}
      Full: {transitions: [{to: One, when: C3.Feed and R3.Gripped}]}
  M2:
    states:
      Empty: {transitions: [{to: Working, when: C3.Feed and R3.Placed}]}
      Working: {outputs: [M2_run], transitions: [{to: Finished, when: M2_finished}]}
      Finished: {transitions: [{to: Empty, when: R2.Gripped}]}
  C2:
    states:
      Free: {transitions: [{to: Unload, when: M2.Finished and AGV.Waiting}]}
      Unload: {transitions: [{to: Free, when: R2.Placed}]}
  R2:
    states:
      Idle: {transitions: [{to: Fetching, when: C2.Unload}]}
      Fetching: {outputs: [R2_fetch], transitions: [{to: Gripped, when: R2_holds}]}
      Gripped: {transitions: [{to: Carrying}]}
      Carrying: {outputs: [R2_place], transitions: [{to: Placed, when: not R2_holds}]}
      Placed: {transitions: [{to: Idle}]}
  AGV:
    states:
      Waiting: {transitions: [{to: Delivering, when: R2.Placed}]}
      Delivering: {outputs: [AGV_out], transitions: [{to: Returning, when: AGV_at_O1}]}
      Returning: {outputs: [AGV_back], transitions: [{to: Waiting, when: AGV_at_R2}]}
