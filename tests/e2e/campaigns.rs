//! Campaigns on the soft PLC: verdicts, and what they say.

use crate::support::{FAULTS, Folder, example, motor, text_of};

#[test]
fn the_motor_passes_with_every_case() {
    for program in [&[][..], &["--program", &example("motor/motor.st")]] {
        Folder::new().run(&[&["run", &motor()], program].concat()).exits(0).says("80 of 80 cases");
    }
}

#[test]
fn each_faulty_motor_fails_with_a_lead_to_its_fault() {
    let leads = [
        "`DriveOff` is 1 in motor.Error",
        "motor.Stopped -> Starting when Con and not Coff fires on `Con` instead",
        "motor.Error -> Stopped when CACK and not chkbOn fires on `not chkbOn` instead",
        "motor.Running -> Error when not chkbOn gives way to motor.Running -> Stopping",
        "motor.Running -> Stopping when Coff leads to",
    ];
    for (fault, lead) in FAULTS.into_iter().zip(leads) {
        let program = example(&format!("motor/faulty/{fault}.st"));
        Folder::new().run(&["run", &motor(), "--program", &program]).exits(1).says(lead);
    }
}

#[test]
fn a_plan_with_resets_covers_every_case() {
    let (folder, spec) = (Folder::new(), example("batch/batch.yaml"));
    let (plan, result) =
        (folder.json(0, &["plan", &spec, "-o", "plan"]), folder.json(0, &["run", &spec]));
    assert_eq!(result["covered"], 40);
    assert_eq!((&result["steps"], &result["resets"]), (&plan["steps"], &plan["resets"]));
}

#[test]
fn a_program_passes_only_under_its_own_semantics() {
    let (folder, all) = (Folder::new(), ["stable", "scan", "scan-delayed"]);
    for semantics in all {
        folder.write(&format!("{semantics}.yaml"), text_of(&motor()).replace("stable", semantics));
        folder.run(&["codegen", &format!("{semantics}.yaml"), "-o", semantics]).exits(0);
    }
    for (spec, program) in all.into_iter().flat_map(|spec| all.map(|program| (spec, program))) {
        let args = [
            "run",
            &format!("{spec}.yaml"),
            "--program",
            &format!("{program}/program.st"),
            "--scans",
            "1",
        ];
        folder.run(&args).exits(i32::from(spec != program));
    }
}

#[test]
fn a_plc_that_hangs_is_inconclusive_and_its_line_is_shown() {
    let folder = Folder::new();
    let endless = "WHILE CACK DO ACT := ACT; END_WHILE;\nEND_FUNCTION_BLOCK";
    folder.write(
        "hang.st",
        text_of(&example("motor/motor.st")).replace("END_FUNCTION_BLOCK", endless),
    );
    folder
        .run(&["run", &motor(), "--program", "hang.st"])
        .exits(3)
        .says("watchdog")
        .says("hang.st:");
}

#[test]
fn a_served_program_passes_twice_and_a_dead_link_is_inconclusive() {
    let folder = Folder::new();
    folder.run(&["codegen", &motor(), "-o", "."]).exits(0);
    let sim = folder.sim("program.st", &["--period", "1ms"]);
    folder.aim("bench.yaml", &sim);
    for _ in 0..2 {
        assert_eq!(folder.json(0, &["run", &motor(), "--bench", "aimed.yaml"])["covered"], 80);
    }
    drop(sim);
    let result = folder.json(3, &["run", &motor(), "--bench", "aimed.yaml"]);
    assert_eq!((&result["verdict"], &result["covered"]), (&"inconclusive".into(), &0.into()));
}

#[test]
fn a_plc_without_the_harness_is_inconclusive() {
    let folder = Folder::new();
    folder.run(&["codegen", &motor(), "-o", "."]).exits(0);
    folder.edit("program.st", "bench_ack := bench_pending;", "");
    let sim = folder.sim("program.st", &[]);
    folder.aim("bench.yaml", &sim);
    folder.edit("aimed.yaml", "sync: {timeout: 20s", "sync: {timeout: 100ms");
    folder.run(&["run", &motor(), "--bench", "aimed.yaml"]).exits(3).says("did not acknowledge");
}

#[test]
fn a_wrong_bench_file_is_refused_before_any_connection() {
    let folder = Folder::new();
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    listener.set_nonblocking(true).unwrap();
    let edits = [
        ("Coff:", "Cof:", "did you mean `Coff`?"),
        ("      CACK: holding 1024.2\n", "", "does not map `CACK`"),
        ("      bench.ack: holding 0\n", "", "needs `bench.ack`"),
        ("bench.ack", "bench.akc", "did you mean `bench.ack`?"),
        ("holding 1024.1", "discrete 1", "Coff"),
        ("holding 1024.1", "holding 1024.0", "Con"),
        ("modbus-tcp", "modbus-tpc", "did you mean `modbus-tcp`?"),
        ("unit:", "unti:", "did you mean `unit`?"),
        ("signals:", "signal:", "did you mean `signals`?"),
        ("handshake", "handshak", "did you mean `handshake`?"),
    ];
    for (old, new, says) in edits {
        let address = listener.local_addr().unwrap().to_string();
        folder.run(&["codegen", &motor(), "-o", ".", "--force", "--address", &address]).exits(0);
        folder.edit("bench.yaml", old, new);
        folder
            .run(&["run", &motor(), "--bench", "bench.yaml"])
            .exits(2)
            .says(says)
            .says("bench.yaml:");
    }
    assert!(listener.accept().is_err());
}

#[test]
fn a_plc_that_answers_at_once_takes_one_request_a_step() {
    let folder = Folder::new();
    folder.run(&["codegen", &motor(), "-o", "."]).exits(0);
    let sim = folder.sim("program.st", &["--period", "0ms"]);
    folder.aim("bench.yaml", &sim);
    let exchanges = || {
        let log = folder.run(&["run", &motor(), "--bench", "aimed.yaml", "-vv"]).exits(0).stderr;
        log.matches("request=ReadWriteMultipleRegisters").count()
    };
    assert!(exchanges() > 80);
    folder.edit("aimed.yaml", "unit: 1", "missing-functions: 23");
    assert_eq!(exchanges(), 0);
}
