//! Stateflow charts in a Simulink .slx file.

mod chart;
mod execute;
mod label;
mod lexer;

use spec::Spec;
use text::archive::Archive;
use text::xml::{Element, Xml};
use text::{Result, Source};

use super::chart::Scan;
use super::{Options, Remarks, choose};

/// The text of one of an object's `P` elements.
fn property(object: Element<'_>, name: &str) -> String {
    find_property(object, name).map(Element::text).unwrap_or_default().trim().to_owned()
}

fn find_property<'x>(object: Element<'x>, name: &str) -> Option<Element<'x>> {
    object.all("P").find(|found| found.get("Name") == name)
}

pub(super) fn import(
    archive: &mut Archive,
    options: &Options,
    remarks: &mut Remarks,
) -> Result<Option<Spec>> {
    // Where the charts are kept depends on the release.
    let mut parts = archive.parts();
    parts.retain(|part| {
        part.ends_with(".xml")
            && (part.starts_with("simulink/stateflow") || part == "simulink/blockdiagram.xml")
    });
    let sources: Vec<Source> =
        parts.iter().map(|part| archive.read(part)).collect::<Result<_>>()?;
    import_parts(&sources, options, remarks)
}

pub(super) fn import_parts(
    sources: &[Source],
    options: &Options,
    remarks: &mut Remarks,
) -> Result<Option<Spec>> {
    let documents: Vec<Xml<'_>> = sources.iter().map(Xml::parse).collect::<Result<_>>()?;
    let mut charts = Vec::new();
    for (xml, source) in documents.iter().zip(sources) {
        // A MATLAB Function block is stored as a chart too.
        let drawn = xml.root().below("chart").filter(|&chart| {
            chart.child("Children").is_some() && property(chart, "type") != "EML_CHART"
        });
        charts.extend(
            drawn.map(|chart| (property(chart, "name").replace('\n', " "), (chart, source))),
        );
    }
    let (name, (element, source)) =
        choose(&remarks.file, charts, options.part.as_deref(), ["Stateflow chart", "--chart"])?;
    remarks.file = source.path.display().to_string();
    let mut scan = Scan::new(remarks);
    let name = name.rsplit('/').next().filter(|last| !last.is_empty()).unwrap_or("chart");
    let chart = chart::Chart::read(element, name, &mut scan);
    execute::run(&chart, &mut scan);
    Ok(scan.finish(name, element.line(), false))
}
