# A portal takes workpieces from an input buffer to an indexed line (IL) or a compact line (CL). On
# the compact line a pusher puts them on a belt, which takes them through a machine.
#
# A reconstruction from the text of the SATE case study (see docs/design-to-test.md). Its drawings
# were not available, so the figures are not the published ones. The text gives all the signals,
# the number of machines, where the portal may move and grip, and four plant features. Assumed here:
# - Every state and guard, and that the five machines are these.
# - The input buffer lies between the lines. The portal begins above it, raised.
# - The portal waits until exactly one line is asked for, and until CL's buffer is free.
# - A finished workpiece stays at the machine until wp_Output.
# - A motion ends at its own end switch only if the opposite one is off.
name: logistics-portal
semantics: stable
inputs: [wpInBu, loc_IL, loc_In, loc_CL, pos_U, pos_D, p_2_IL, p_2_CL, wpMC, MC_done, wpCOut, wp_Output, wpCLBu,
  pos_E_PC, pos_R_PC]
outputs: [P_G, P_U, P_D, P_R, P_L, BC_P, MC, PC_F, PC_B]
machines:
  horizontal:
    states:
      AtIn:
        transitions:
          - {to: ToIL, when: vertical.Loaded and p_2_IL and not p_2_CL}
          - {to: ToCL, when: vertical.Loaded and p_2_CL and not p_2_IL}
      ToIL: {outputs: [P_R], transitions: [{to: AtIL, when: loc_IL}]}
      AtIL: {transitions: [{to: FromIL, when: vertical.Up}]}
      FromIL: {outputs: [P_L], transitions: [{to: AtIn, when: loc_In}]}
      ToCL: {outputs: [P_L], transitions: [{to: AtCL, when: loc_CL}]}
      AtCL: {transitions: [{to: FromCL, when: vertical.Up}]}
      FromCL: {outputs: [P_R], transitions: [{to: AtIn, when: loc_In}]}
  # The magnet, P_G, is switched only at the bottom.
  vertical:
    states:
      Up: {transitions: [{to: Fetching, when: horizontal.AtIn and wpInBu}]}
      Fetching: {outputs: [P_D], transitions: [{to: Lifting, when: pos_D and not pos_U}]}
      Lifting: {outputs: [P_G, P_U], transitions: [{to: Loaded, when: pos_U and not pos_D}]}
      Loaded:
        outputs: [P_G]
        transitions:
          - {to: Lowering, when: horizontal.AtIL or horizontal.AtCL and not wpCLBu}
      Lowering: {outputs: [P_G, P_D], transitions: [{to: Rising, when: pos_D and not pos_U}]}
      Rising: {outputs: [P_U], transitions: [{to: Up, when: pos_U and not pos_D}]}
  pusher:
    states:
      Back: {transitions: [{to: Pushing, when: wpCLBu and belt.Empty}]}
      Pushing: {outputs: [PC_F], transitions: [{to: Retracting, when: pos_E_PC and not pos_R_PC}]}
      Retracting: {outputs: [PC_B], transitions: [{to: Back, when: pos_R_PC and not pos_E_PC}]}
  belt:
    states:
      Empty: {transitions: [{to: Feeding, when: pusher.Pushing and pos_E_PC and not pos_R_PC}]}
      Feeding: {outputs: [BC_P], transitions: [{to: AtMachine, when: wpMC}]}
      AtMachine: {transitions: [{to: Delivering, when: machine.Done and wp_Output}]}
      Delivering: {outputs: [BC_P], transitions: [{to: Empty, when: wpCOut}]}
  machine:
    states:
      Idle: {transitions: [{to: Working, when: belt.AtMachine}]}
      Working: {outputs: [MC], transitions: [{to: Done, when: MC_done}]}
      Done: {transitions: [{to: Idle, when: belt.Delivering}]}
# The case study has ten features. These are the ones that its text describes or calls alike.
plant:
  one_height: {exclusive: [pos_U, pos_D]}
  one_place: {exclusive: [loc_IL, loc_In, loc_CL]}
  done_needs_a_workpiece: {always: MC_done implies wpMC}
  # An end switch changes only while the portal is driven that way, and may take any time to.
  top_switch:
    initial: Up
    states:
      Up: {allows: pos_U, transitions: [{to: Changing, when: P_D and not P_U}]}
      Changing:
        allows: true
        transitions:
          - {to: Up, when: pos_U and not P_D}
          - {to: Below, when: not pos_U and not P_U}
      Below: {allows: not pos_U, transitions: [{to: Changing, when: P_U and not P_D}]}
  bottom_switch:
    initial: Above
    states:
      Above: {allows: not pos_D, transitions: [{to: Changing, when: P_D and not P_U}]}
      Changing:
        allows: true
        transitions:
          - {to: Down, when: pos_D and not P_U}
          - {to: Above, when: not pos_D and not P_D}
      Down: {allows: pos_D, transitions: [{to: Changing, when: P_U and not P_D}]}
