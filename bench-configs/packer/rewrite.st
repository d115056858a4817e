(* packer.L5X in Structured Text, with one mistake. *)
PROGRAM Packer
VAR_INPUT Start, Stop, Eye, Clear : BOOL; END_VAR
VAR_OUTPUT Belt, Full, Jam : BOOL; END_VAR
VAR Box : R_TRIG; Blocked : TON; Boxes : INT; END_VAR
Box(CLK := Belt AND Eye);
Blocked(IN := Belt AND Eye, PT := T#3s);
IF Box.Q THEN Boxes := Boxes + 1; END_IF;
IF Boxes > 40 THEN Full := TRUE; END_IF;
IF Blocked.Q THEN Jam := TRUE; END_IF;
IF Clear AND NOT Belt THEN Boxes := 0; Full := FALSE; Jam := FALSE; END_IF;
Belt := (Start OR Belt) AND NOT (Stop OR Full OR Jam);
END_PROGRAM
