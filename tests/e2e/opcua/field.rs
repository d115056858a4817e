//! Servers as they are in the field.

use super::{NAMESPACE, Site};

#[test]
#[ignore = "needs the peers: run tests/run"]
fn values_that_must_be_monitored_are_subscribed_to_as_the_probe_says() {
    let site = Site::new(&["--lazy"]);
    site.run().exits(3).says("`subscribe: true`");
    let report = site.folder.json(3, &["probe", "bench.yaml"]);
    assert_eq!(report["devices"][0]["settings"], serde_json::json!(["subscribe: true"]));
    assert_eq!(site.count("write"), 0);
    site.bench(&["subscribe: true"]);
    site.passes();
}

#[test]
#[ignore = "needs the peers: run tests/run"]
fn signals_may_be_elements_whether_or_not_the_server_honours_a_range() {
    let inputs = ["Con", "Coff", "CACK", "chkbOn"].into_iter().zip(1..).map(|it| (it, "Inputs"));
    let outputs =
        ["ACT", "DriveOn", "DriveOff", "ERR"].into_iter().zip(0..).map(|it| (it, "Outputs"));
    for arrays in ["ranged", "whole"] {
        let site = Site::new(&["--arrays", arrays]);
        for ((name, index), array) in inputs.clone().chain(outputs.clone()) {
            let element = format!("element {index} of {NAMESPACE};s={array}\n");
            site.folder.edit("bench.yaml", &format!("{NAMESPACE};s={name}\n"), &element);
        }
        site.passes();
        assert_eq!((site.count("stray"), site.count("ranged") > 0), (0, arrays == "ranged"));
        site.folder.edit("bench.yaml", "element 4 ", "element 6 ");
        site.run().exits(3).says("names no element");
    }
}

#[test]
#[ignore = "needs the peers: run tests/run"]
fn nodes_that_are_missing_for_a_while_are_waited_for() {
    let result = Site::new(&["--boots"]).run_with("", &["--json"]).exits(0).json();
    assert!(
        result["covered"] == 80 && result["incidents_by_kind"]["refused"].is_number(),
        "{result}"
    );
}
