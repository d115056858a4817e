//! Sequence files, as other tools and people write them.

use crate::support::{Folder, example, motor};

#[test]
fn an_export_runs_as_a_sequence() {
    let (folder, spec) = (Folder::new(), example("batch/batch.yaml"));
    let csv = folder.run(&["export", &spec]).exits(0).stdout;
    assert!(csv.starts_with("reset,start,full,hot,fill,heat,alarm\n0,"));
    folder.write("steps.csv", csv);
    let (planned, read) = (
        folder.json(0, &["run", &spec]),
        folder.json(0, &["run", &spec, "--sequence", "steps.csv"]),
    );
    for key in ["steps", "resets", "cases", "covered"] {
        assert_eq!(read[key], planned[key], "{key}");
    }
}

#[test]
fn untidy_sequences_read_like_tidy_ones() {
    let forms = [
        "Con;Coff;CACK;chkbOn\n1.000e+00;0.000e+00;0;0\n0;0;0;1,00E+00\n0;0;0;1.0\n0;0,0;0;1\n",
        "Con,Coff,CACK,chkbOn\n1,0,0,0\n0,0,0,1\n0,0,0,1\n0,0,0,1\n",
        "sep=;\r\nMotor test, Con first\r\n\r\nCHKBON ; con;coff;cack;\r\nOff;TRUE;0;0;\r\n;;;;\r\nOn;false;0;0\r\n1;0;0;0\r\n1;0;0;0",
        "step\tCon\tCoff\tCACK\tchkbOn\tACT\tnote\r1\t1\t0\t0\t0\t\t\"two\nlines\"\r2\t0\t0\t0\t1\t1\t3\" pipe\r# idle\r3\t0\t0\t0\t1\t1\r4\t0\t0\t0\t1\t1\r",
    ];
    let folder = Folder::new();
    for form in forms {
        folder.write("steps.csv", form);
        let result = folder.json(0, &["run", &motor(), "--sequence", "steps.csv"]);
        assert_eq!([&result["steps"], &result["covered"], &result["cases"]], [4, 3, 80], "{form}");
    }
}

#[test]
fn a_wrong_sequence_is_refused_with_its_line() {
    let header = "Con,Coff,CACK,chkbOn,ACT";
    let cases = [
        (
            format!("{header}\n1,0,0,0,1\n\n0,0,0,1,0\n"),
            "steps.csv:4",
            "contradicts the specification",
        ),
        (format!("{header}\r\n1,0,2,0,1\r\n"), "steps.csv:2", "found `2`"),
        (format!("{header}\n1,0,0\n"), "steps.csv:2", "`chkbOn`, found nothing"),
        (format!("{header}\n1,0,0,0,1,1\n"), "steps.csv:2", "more cells"),
        (format!("{header}\n\"1,0,0,0,1\n"), "steps.csv:2", "never closed"),
        (format!("{header},con\n"), "steps.csv:1", "duplicate column"),
        (format!("{header},DriveOf\n"), "steps.csv:1", "did you mean `Drive"),
        ("Con,Coff,CACK\n1,0,0\n".into(), "steps.csv:1", "no column for `chkbOn`"),
        (format!("{header}\n"), "steps.csv", "no steps"),
        (String::new(), "steps.csv:1", "no row names the inputs"),
    ];
    let folder = Folder::new();
    for (text, place, says) in cases {
        folder.write("steps.csv", text);
        folder.run(&["run", &motor(), "--sequence", "steps.csv"]).exits(2).says(place).says(says);
    }
}
