//! What the first release stored still opens, and means what it did.

use std::path::Path;

use sha2::{Digest, Sha256};

use crate::support::{Folder, fixture, gaps, motor};

fn copy(from: &Path, to: &Path) {
    if from.is_file() {
        std::fs::copy(from, to).unwrap();
        return;
    }
    std::fs::create_dir_all(to).unwrap();
    for entry in from.read_dir().unwrap().map(Result::unwrap) {
        copy(&entry.path(), &to.join(entry.file_name()));
    }
}

fn stored() -> Folder {
    let folder = Folder::new();
    copy(fixture("release-1").as_ref(), &folder.path("."));
    folder
}

#[test]
fn plans_give_their_old_steps() {
    // The digests are of what that release exported.
    let plans = [
        ("lockout", 0x2a15_28ec_b196_ac75),
        ("tank-boundary", 0xee32_ccbd_82b3_a527),
        ("tank-single-change", 0xa428_7a5f_4f86_162c),
        ("tank", 0x3f5e_b93e_ce76_3f8f),
        ("traffic-light", 0x7584_6070_51e6_b014_u64),
    ];
    let folder = stored();
    for (name, digest) in plans {
        let steps = folder.run(&["export", &format!("{name}.plan")]).exits(0).stdout;
        assert_eq!(Sha256::digest(steps)[..8], digest.to_be_bytes(), "{name}");
    }
}

#[test]
fn an_old_plan_says_what_its_steps_do_not_try() {
    let (folder, program) = (stored(), fixture("verdicts/lockout-10ms.st"));
    let result = folder.json(0, &["run", "lockout.plan", "--program", &program, "-o", "night"]);
    assert!(result["steps"] == 11 && gaps(&result).contains(&"timer_untested"), "{result}");
    assert_eq!(folder.json(0, &["report", "night"])["gaps"], result["gaps"]);
}

#[test]
fn campaigns_report_resume_and_replay() {
    let folder = stored();
    let campaigns = [
        ("passed", 0, 0, 80),
        ("failed", 1, 1, 15),
        ("stopped", 3, 0, 96),
        ("killed", 3, 0, 80),
        ("sequence", 0, 0, 1),
    ];
    for (name, before, after, covered) in campaigns {
        folder.json(before, &["report", name]);
        for command in ["resume", "report"] {
            assert_eq!(folder.json(after, &[command, name])["covered"], covered, "{name}");
        }
    }
    assert!(gaps(&folder.json(0, &["report", "sequence"])).contains(&"columns_ignored"));
    folder.run(&["replay", "failed"]).exits(1);
    std::fs::copy(fixture("release-1/passed/journal.log"), folder.path("sequence/journal.log"))
        .unwrap();
    folder.run(&["report", "sequence"]).exits(2).says("belongs to another campaign");
}

#[test]
fn a_harness_with_no_echo_passes_with_its_own_bench_file_and_with_a_new_one() {
    let folder = stored();
    let sim = folder.sim("plc/program.st", &["--period", "0ms"]);
    folder.run(&["codegen", &motor(), "-o", "new"]).exits(0);
    for bench in ["plc/bench.yaml", "new/bench.yaml"] {
        folder.aim(bench, &sim);
        let result = folder.json(0, &["run", &motor(), "--bench", "aimed.yaml"]);
        assert!(result["covered"] == 80 && gaps(&result).is_empty(), "{result}");
    }
}
