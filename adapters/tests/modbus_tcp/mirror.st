(* Shows the stimulus that it was given, behind the handshake. *)
PROGRAM Mirror
VAR
    Stimulus AT %MW0 : WORD;
    Request AT %MW1 : WORD;
    Ack AT %QW0 : WORD;
    Shown AT %QW1 : WORD;
    LowestBit AT %QX1.2 : BOOL;
END_VAR
IF Request <> Ack THEN
    Shown := Stimulus;
    LowestBit := WORD_TO_BOOL(Stimulus AND WORD#16#0001);
    Ack := Request;
END_IF;
END_PROGRAM

CONFIGURATION Config0
    RESOURCE Res0 ON PLC
        TASK Cycle(INTERVAL := T#10ms, PRIORITY := 0);
        PROGRAM Main WITH Cycle : Mirror;
    END_RESOURCE
END_CONFIGURATION
