//! Campaigns against PLCs made of other people's software.

use crate::support::{FAULTS, Folder, Server, example, motor, repo, ring, text_of};

#[test]
#[ignore = "needs the peers: run tests/run"]
fn a_plc_on_pymodbus_passes_and_its_faults_fail() {
    let (folder, script) = (Folder::new(), repo("tests/peers/pymodbus_motor.py"));
    let faulty = FAULTS.map(|fault| (vec![script.as_str(), "--fault", fault], 1));
    for (args, code) in [(vec![script.as_str()], 0)].into_iter().chain(faulty) {
        let peer = Server::peer("venv/bin/python", &args);
        let bench = text_of(&repo("tests/peers/pymodbus_motor.yaml"));
        folder.write("bench.yaml", bench.replace("PORT", &peer.port.to_string()));
        let result = folder.json(code, &["run", &motor(), "--bench", "bench.yaml"]);
        assert!(code == 1 || result["covered"] == 80);
    }
}

#[test]
#[ignore = "needs the peers: run tests/run"]
fn generated_programs_pass_on_the_third_party_vm_and_faulty_ones_fail() {
    let folder = Folder::new();
    folder.write("ring.yaml", ring(256));
    folder.write("delayed.yaml", text_of(&motor()).replace("stable", "scan-delayed"));
    let examples = ["motor/motor_scan", "batch/batch", "line4/line4", "cell18/cell18"];
    let specs = examples.map(|name| example(&format!("{name}.yaml")));
    let others = [
        "ring.yaml".into(),
        "delayed.yaml".into(),
        repo("tests/e2e/fixtures/awkward-names.yaml"),
        motor(),
    ];
    let campaign = |spec: &str, code| {
        let peer = Server::peer("st-vm", &[folder.path("program.st")]);
        folder.aim("bench.yaml", &peer);
        folder.run(&["run", spec, "--bench", "aimed.yaml", "--steps", "5000"]).exits(code)
    };
    for spec in specs.iter().chain(&others) {
        folder.run(&["codegen", spec, "-o", ".", "--target", "openplc"]).exits(0);
        campaign(spec, 0);
    }
    folder.edit("program.st", "CACK AND NOT chkbOn", "CACK AND chkbOn");
    campaign(&motor(), 1).says("Failure at step");
}
