//! The result as JUnit XML. It is all green only for a campaign that passed.

use std::time::Duration;

use campaign::Verdict;
use oracle::Gap;
use quick_junit::{NonSuccessKind, Report, TestCase, TestCaseStatus, TestSuite};
use text::hex;

use crate::summary::Summary;
use crate::terminal;

pub(crate) fn render(summary: &Summary<'_>) -> String {
    let Summary { plan, tally, .. } = summary;
    let (name, time) = (&plan.oracle().name, Duration::from_secs_f64(summary.seconds));
    let case = |title: &str, status| {
        let mut case = TestCase::new(title, status);
        case.set_classname(name);
        case
    };
    let mut suite = TestSuite::new(name);
    suite.set_time(time).set_system_out(terminal::render(summary)).add_properties([
        ("suite", plan.kind()),
        ("seed", &plan.seed().to_string()),
        ("digest", &hex(&plan.oracle().digest())),
        ("cases", &plan.cases().digits()),
        ("covered", &tally.covered.to_string()),
        ("out_of_reach", &summary.out_of_reach.digits()),
        ("blocked", &tally.blocked.to_string()),
        ("steps", &tally.steps.to_string()),
    ]);
    let program = summary.under_test.program().into_iter();
    suite.add_properties(
        program.flat_map(|program| {
            [("program", &*program.file), ("program_sha256", &*program.sha256)]
        }),
    );
    suite.add_properties(summary.benches.iter().map(|bench| ("bench", &*bench.name)));
    suite.add_properties(summary.gaps.iter().map(|gap| ("gap", &*gap.message)));
    suite.add_test_cases(campaign_status(summary).map(|status| case("campaign", status)));
    let failures = summary.failures.iter().map(|entry| (entry, NonSuccessKind::Failure));
    let doubts = summary.doubts.iter().map(|entry| (entry, NonSuccessKind::Error));
    for (number, (entry, kind)) in (1..).zip(failures.chain(doubts)) {
        let (heading, rows) = terminal::describe(*plan, entry);
        let title = format!("finding {number}: {}", entry.finding.headline(&*summary.oracle));
        suite.add_test_case(case(&title, problem(kind, &heading, &terminal::table(&rows))));
    }
    let mut report = Report::new("scanbench");
    report.add_test_suite(suite).set_time(time);
    // A name may hold these two, and XML may not.
    report.to_string().unwrap_or_default().replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}")
}

/// `None` where the failures say it all.
fn campaign_status(summary: &Summary<'_>) -> Option<TestCaseStatus> {
    let cause = summary.decision.causes.first().map(|cause| cause.message.as_str());
    let message = match (summary.decision.verdict, cause) {
        (Verdict::Pass, _) => return Some(TestCaseStatus::success()),
        (Verdict::Fail, cause) => cause?.to_owned(),
        (Verdict::Inconclusive, Some(cause)) => format!("inconclusive: {cause}"),
        (Verdict::Inconclusive, None) => "inconclusive".to_owned(),
    };
    let causes = summary
        .decision
        .causes
        .iter()
        .flat_map(|cause| std::iter::once(&cause.message).chain(&cause.help));
    let details: Vec<String> = causes
        .cloned()
        .chain(summary.gaps.iter().map(Gap::to_string))
        .chain(summary.remarks())
        .collect();
    Some(problem(NonSuccessKind::Error, &message, &details.join("\n")))
}

fn problem(kind: NonSuccessKind, message: &str, details: &str) -> TestCaseStatus {
    let mut status = TestCaseStatus::non_success(kind);
    status.set_message(message).set_description(details);
    status
}
