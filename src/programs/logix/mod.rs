//! Rockwell's L5X: a whole controller, or a program, routine or add-on instruction with its context.

mod instruction;
mod rung;
mod tags;

use text::names::fold;
use text::xml::Element;

use crate::lowered::{Lowered, quoted};
use rung::Routine;
use tags::Tags;

pub(crate) fn lower(root: Element<'_>, out: &mut Lowered) {
    let Some(controller) = root.child("Controller") else {
        out.go_to(root.line(), "");
        return out.refuse("the file has no controller", "export it again");
    };
    let (types, add_ons) =
        (controller.within("DataTypes"), controller.within("AddOnInstructionDefinitions"));
    types.for_each(|kind| tags::write_type(kind, out));
    let global = Tags::of_controller(controller);
    global.declare("VAR_GLOBAL", controller.within("Tags"), "the controller's tags", out);
    global.declare_points(out);
    add_ons.for_each(|definition| add_on(definition, &global, out));

    for link in controller.within("ParameterConnections") {
        out.go_to(link.line(), "");
        out.unsupported("connections between programs' parameters");
    }
    let scheduled: Vec<_> = controller.below("ScheduledProgram").collect();
    for task in controller.within("Tasks").filter(|task| task.get("Type") == "EVENT") {
        out.go_to(task.line(), task.get("Name"));
        out.unsupported("tasks started by an event");
    }
    let is_on = |name: &str| {
        controller.within("Programs").any(|it| it.get("Name") == name && !it.is("Disabled"))
    };
    let is_running = |it: &&Element<'_>| {
        is_on(it.get("Name"))
            && it.parent().and_then(Element::parent).is_none_or(|task| !task.is("InhibitTask"))
    };
    out.programs.extend(scheduled.iter().filter(is_running).map(|it| it.get("Name").to_owned()));
    let is_whole =
        root.get("TargetType") == "Controller" || controller.within("Tasks").next().is_some();
    let is_idle = controller.within("Programs").any(|it| is_whole || it.is("Disabled"));
    if is_idle && out.programs.is_empty() {
        out.go_to(controller.line(), "");
        out.refuse(
            "no program would run on this controller",
            "each is disabled, in no task, or in an inhibited one",
        );
    }
    controller.within("Programs").for_each(|it| program(it, &global, out));
}

/// A routine may have the name of a tag, so its action gets a longer one.
fn action(routine: &str) -> String {
    quoted(&format!("routine {routine}"))
}

fn program(item: Element<'_>, global: &Tags<'_>, out: &mut Lowered) {
    let (name, tags) = (item.get("Name"), global.with(item.within("Tags"), true));
    let routines: Vec<_> =
        item.within("Routines").filter(|it| it.get("Use") != "Reference").collect();
    let exported = routines.iter().find(|it| it.get("Use") == "Target").map(|it| it.get("Name"));
    let main = exported.unwrap_or(item.get("MainRoutineName"));
    out.go_to(item.line(), name);
    out.line(format!("PROGRAM {}", quoted(name)));
    for (usage, section) in [("Input", "VAR_INPUT"), ("Output", "VAR_OUTPUT")] {
        tags.declare(section, item.within("Tags").filter(|it| it.get("Usage") == usage), name, out);
    }
    tags.declare(
        "VAR",
        item.within("Tags").filter(|it| !matches!(it.get("Usage"), "Input" | "Output")),
        name,
        out,
    );
    let first =
        Some(main).filter(|main| !main.is_empty()).map(|main| format!("{}();", action(main)));
    code(&routines, &tags, name, &first.unwrap_or_default(), out);
    out.line("END_PROGRAM");
}

fn add_on(item: Element<'_>, global: &Tags<'_>, out: &mut Lowered) {
    let name = item.get("Name");
    out.go_to(item.line(), name);
    if item.name() == "EncodedData" {
        return out.unsupported("add-on instructions whose source is protected");
    }
    let tags = global.with(item.within("Parameters").chain(item.within("LocalTags")), false);
    out.line(format!("FUNCTION_BLOCK {}", quoted(name)));
    for (usage, section) in
        [("Input", "VAR_INPUT"), ("Output", "VAR_OUTPUT"), ("InOut", "VAR_IN_OUT")]
    {
        tags.declare(
            section,
            item.within("Parameters").filter(|it| it.get("Usage") == usage),
            name,
            out,
        );
    }
    tags.declare("VAR", item.within("LocalTags"), name, out);
    let runs = |routine: &Element<'_>| match fold(routine.get("Name")).as_str() {
        "enableinfalse" => item.is("ExecuteEnableInFalse"),
        other => other == "logic",
    };
    let routines: Vec<_> = item.within("Routines").filter(runs).collect();
    out.go_to(item.line(), name);
    if item.is("ExecutePrescan") {
        out.unsupported("an add-on instruction's Prescan routine");
    }
    let otherwise = if routines.len() > 1 { "ELSE `routine EnableInFalse`();" } else { "" };
    // Exported alone, it has no rung before it.
    let alone = if item.get("Use") == "Target" { "EnableIn := TRUE;" } else { "" };
    code(
        &routines,
        &tags,
        name,
        &format!(
            "{alone} EnableOut := EnableIn; IF EnableIn THEN `routine Logic`(); {otherwise} END_IF;"
        ),
        out,
    );
    out.line("END_FUNCTION_BLOCK");
}

/// Each routine becomes an action. What a PLC does on going to RUN comes before the first scan.
fn code(routines: &[Element<'_>], tags: &Tags<'_>, place: &str, main: &str, out: &mut Lowered) {
    out.with_variables(|out| {
        out.declare("`first scan`", "BOOL := TRUE");
        out.line(format!(
            "IF `first scan` THEN `the prescan`(); END_IF; {main} `first scan` := FALSE;"
        ));
        let mut prescan = Vec::new();
        for &element in routines {
            let place = format!("{place}, routine {}", element.get("Name"));
            out.go_to(element.line(), &place);
            out.line(format!("ACTION {}:", action(element.get("Name"))));
            match element.get("Type") {
                "RLL" => Routine::new(tags, &mut prescan, out).write(element, &place),
                "ST" => structured_text(element, tags, &place, out),
                other => out.unsupported(&format!("Logix routines in {other}")),
            }
            out.line("END_ACTION");
        }
        out.line("ACTION `the prescan`:");
        for (line, place, statement) in prescan {
            out.go_to(line, &place);
            out.line(statement);
        }
        out.line("END_ACTION");
    });
}

fn structured_text(routine: Element<'_>, tags: &Tags<'_>, place: &str, out: &mut Lowered) {
    let (mut code, mut first) = (String::new(), None);
    for line in routine.below("Line") {
        // Blank lines keep each at the number that it has in the file.
        let wanted = line.line() - *first.get_or_insert(line.line());
        code += &"\n".repeat(wanted.saturating_sub(code.matches('\n').count()));
        code += &tags.rewritten(line.text().trim(), false);
        code += "\n";
    }
    out.go_to(first.unwrap_or(routine.line()), place);
    out.statements(&code);
}
