//! The blocks that a program may use without declaring them.

use crate::Dialect;
use crate::error::Result;
use crate::syntax::ast::File;
use crate::syntax::parse_built_in;

pub(super) const NONE: &str =
    "add its source: of the vendors' libraries, only the common blocks are built in";

/// Each type that a counter may count in, and its highest value.
const COUNTS: [(&str, &str); 5] = [
    ("INT", "32767"),
    ("DINT", "2147483647"),
    ("UDINT", "4294967295"),
    ("LINT", "9223372036854775807"),
    ("ULINT", "18446744073709551615"),
];

/// Of two blocks with one name, the first counts.
pub(super) fn parse(dialect: Dialect) -> Result<File> {
    let own = match dialect {
        Dialect::OpenPlc => include_str!("openplc.st"),
        Dialect::Rockwell => include_str!("logix.st"),
        _ => "",
    };
    let mut source = [own, include_str!("standard.st"), include_str!("control.st")].concat();
    let counters = include_str!("counters.st");
    let typed = COUNTS.iter().map(|&(ty, most)| (format!("_{ty}"), ty, most));
    for (suffix, ty, most) in typed.chain([(String::new(), COUNTS[0].0, COUNTS[0].1)]) {
        let most = if dialect == Dialect::OpenPlc { "PV" } else { most };
        source +=
            &counters.replace("_SUFFIX", &suffix).replace("NUMBER", ty).replace("HIGHEST", most);
    }
    if dialect == Dialect::Siemens {
        source += "TYPE TON_TIME : TON; TOF_TIME : TOF; TP_TIME : TP; END_TYPE";
    }
    let mut file = parse_built_in(&source)?;
    let mut seen = std::collections::HashSet::new();
    file.pous.retain(|pou| seen.insert(pou.name.key.clone()));
    Ok(file)
}
