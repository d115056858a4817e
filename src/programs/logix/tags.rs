//! Logix's types and tags, and operands as the compiler must see them.

use std::collections::{BTreeMap, HashMap};

use text::names::fold;
use text::xml::Element;

use crate::lowered::{Lowered, quoted};

/// The tags in sight, by folded name.
#[derive(Clone)]
pub(super) struct Tags<'x> {
    pub controller: Element<'x>,
    tags: HashMap<String, Element<'x>>,
    /// An alias of something undeclared, such as a module's bit, stands for it, by its folded text.
    stand_ins: BTreeMap<String, &'x str>,
}

fn is_alias(tag: Element<'_>) -> bool {
    !tag.get("AliasFor").is_empty()
}

/// A bit of a structure lies in a hidden number, which code can use only if it has a plain name.
fn is_in_a_number(member: Element<'_>) -> bool {
    member.get("DataType") == "BIT" && !member.get("Target").starts_with("ZZZZZZZZZZ")
}

fn type_of(item: Element<'_>) -> String {
    let sizes = [item.get("Dimensions"), item.get("Dimension")].concat();
    let sizes = sizes.split([' ', ',']).filter_map(|size| size.parse::<u32>().ok()?.checked_sub(1));
    let kind = if item.get("DataType") == "STRING" {
        "STRING(82)".to_owned()
    } else {
        quoted(item.get("DataType"))
    };
    String::from_iter(sizes.map(|last| format!("ARRAY[0..{last}] OF "))) + &kind
}

pub(super) fn write_type(kind: Element<'_>, out: &mut Lowered) {
    out.go_to(kind.line(), kind.get("Name"));
    let members = kind.within("Members").filter(|member| !is_in_a_number(*member));
    let members = String::from_iter(
        members.map(|it| format!("{} : {};", quoted(it.get("Name")), type_of(it))),
    );
    out.line(format!("TYPE {} : STRUCT {members} END_STRUCT; END_TYPE", quoted(kind.get("Name"))));
}

/// A literal of Logix's as one of Structured Text. Bits fill a signed number.
pub(super) fn literal(text: &str, kind: &str) -> Option<String> {
    let bits = match text.replace('_', "").split_once('#') {
        Some((base, digits)) => {
            u64::from_str_radix(digits, base.parse().ok().filter(|it| [2, 8, 16].contains(it))?)
                .ok()?
        }
        None => return text.parse::<f64>().is_ok_and(f64::is_finite).then(|| text.to_owned()),
    };
    Some(match kind {
        "SINT" => (bits as i8).to_string(),
        "INT" => (bits as i16).to_string(),
        "DINT" => (bits as i32).to_string(),
        _ => bits.to_string(),
    })
}

impl<'x> Tags<'x> {
    pub(super) fn of_controller(controller: Element<'x>) -> Self {
        let (mut named, mut stand_ins) = (HashMap::<_, Vec<_>>::new(), BTreeMap::new());
        controller
            .below("Tag")
            .for_each(|tag| named.entry(fold(tag.get("Name"))).or_default().push(tag));
        for tag in controller.below("Tag").filter(|tag| is_alias(*tag)) {
            let target = fold(tag.get("AliasFor"));
            let is_unique =
                named[&fold(tag.get("Name"))].iter().all(|it| fold(it.get("AliasFor")) == target);
            if is_unique && !named.contains_key(target.split(['.', '[']).next().unwrap_or("")) {
                stand_ins.entry(target).or_insert(tag.get("Name"));
            }
        }
        Self { controller, tags: HashMap::new(), stand_ins }.with(controller.within("Tags"), true)
    }

    pub(super) fn with(&self, own: impl Iterator<Item = Element<'x>>, sees_outer: bool) -> Self {
        let mut all = self.clone();
        all.tags.retain(|_, _| sees_outer);
        all.tags.extend(own.map(|tag| (fold(tag.get("Name")), tag)));
        all
    }

    /// The aliases of modules' bits. Other stand-ins get their types from their use.
    pub(super) fn declare_points(&self, out: &mut Lowered) {
        let is_bit =
            |target: &str| target.rsplit_once('.').is_some_and(|it| it.1.parse::<u8>().is_ok());
        for (_, name) in self.stand_ins.iter().filter(|it| is_bit(it.0)) {
            out.line(format!("VAR_GLOBAL {} : BOOL; END_VAR", quoted(name)));
        }
    }

    /// An alias that stands for a part of what `operand` names, and so would not change with it.
    pub(super) fn alias_within(&self, operand: &str) -> Option<&'x str> {
        let whole = |word: &str| {
            let is_part = |target: &str| {
                target.strip_prefix(word).is_some_and(|it| it.starts_with(['.', '[']))
            };
            self.stand_ins.iter().find(|it| is_part(it.0)).map(|it| *it.1)
        };
        let meant = self.tags.get(&fold(operand)).map_or("", |tag| tag.get("AliasFor"));
        let words = fold(&format!("{operand} {meant}"));
        words.split(|c: char| !c.is_alphanumeric() && !"_:.[]".contains(c)).find_map(whole)
    }

    pub(super) fn declare(
        &self,
        section: &str,
        tags: impl Iterator<Item = Element<'x>>,
        place: &str,
        out: &mut Lowered,
    ) {
        out.line(section);
        for tag in tags.filter(|tag| !is_alias(*tag) && !tag.get("DataType").is_empty()) {
            out.go_to(tag.line(), place);
            let mut data = tag
                .all("Data")
                .chain(tag.all("DefaultData"))
                .filter(|it| it.get("Format") == "Decorated");
            let initial = data
                .next()
                .and_then(|it| it.children().next())
                .and_then(|it| self.value(it, "", out));
            let has_content =
                |data: Element<'_>| data.text().contains(|c: char| c.is_alphanumeric() && c != '0');
            let mut stored = tag.all("Data").chain(tag.all("DefaultData"));
            if initial.is_none()
                && stored.any(|data| has_content(data) && data.get("Length") != "0")
            {
                let message = format!("the stored value of `{}` cannot be read", tag.get("Name"));
                out.refuse(
                    message,
                    "only numbers are read, and only from Decorated data: export it with that",
                );
            }
            let keeps_state = self
                .add_on(tag.get("DataType"))
                .is_some_and(|it| it.within("LocalTags").next().is_some());
            if keeps_state && tag.all("Data").any(has_content) {
                out.note(format!("the local tags of `{}` start at their defaults, not at their stored values", tag.get("Name")), "");
            }
            let initial = initial.filter(|_| section != "VAR_IN_OUT").map(|it| format!(" := {it}"));
            out.line(format!(
                "{} : {}{};",
                quoted(tag.get("Name")),
                type_of(tag),
                initial.unwrap_or_default()
            ));
        }
        out.line("END_VAR");
    }

    /// The value that the tag had when it was exported, which is the one that a download gives it.
    fn value(&self, data: Element<'x>, outer: &'x str, out: &mut Lowered) -> Option<String> {
        let kind = Some(data.get("DataType")).filter(|it| !it.is_empty()).unwrap_or(outer);
        match data.name() {
            _ if kind == "STRING" => None,
            "Array" | "ArrayMember" => {
                let all: Option<Vec<_>> =
                    data.children().map(|it| self.value(it, kind, out)).collect();
                Some(format!("[{}]", all.filter(|all| !all.is_empty())?.join(", ")))
            }
            "Structure" | "StructureMember" => {
                let (mut fields, mut numbers) = (Vec::new(), HashMap::<&str, i64>::new());
                for member in data.children() {
                    match self.member(kind, member.get("Name")) {
                        Some(bit) if is_in_a_number(bit) => {
                            let mask = 1_i8.wrapping_shl(bit.get("BitNumber").parse().unwrap_or(0));
                            *numbers.entry(bit.get("Target")).or_default() |=
                                i64::from(mask) * i64::from(member.is("Value"));
                        }
                        Some(alias) if is_alias(alias) => {}
                        _ => fields.extend(
                            self.value(member, "", out)
                                .map(|it| format!("{} := {it}", quoted(member.get("Name")))),
                        ),
                    }
                }
                fields.extend(
                    numbers.into_iter().map(|(name, bits)| format!("{} := {bits}", quoted(name))),
                );
                (!fields.is_empty()).then(|| format!("({})", fields.join(", ")))
            }
            _ if let Some(inner) = data.children().next() => self.value(inner, kind, out),
            _ => literal(data.get("Value"), kind).or_else(|| {
                out.note(format!("the value `{:.20}` is taken as 0", data.get("Value")), "");
                Some("0".to_owned())
            }),
        }
    }

    pub(super) fn add_on(&self, name: &str) -> Option<Element<'x>> {
        self.controller
            .within("AddOnInstructionDefinitions")
            .find(|it| it.get("Name").eq_ignore_ascii_case(name))
    }

    fn member(&self, kind: &str, name: &str) -> Option<Element<'x>> {
        let own = self
            .controller
            .within("DataTypes")
            .filter(|it| it.get("Name").eq_ignore_ascii_case(kind));
        let parameters = self
            .add_on(kind)
            .into_iter()
            .flat_map(|it| it.within("Parameters").chain(it.within("LocalTags")));
        own.flat_map(|it| it.within("Members"))
            .chain(parameters)
            .find(|it| it.get("Name").eq_ignore_ascii_case(name))
    }

    /// A tag with its members and indexes, and the name of its type where that is known.
    pub(super) fn path(&self, text: &str, depth: usize) -> (String, &'x str) {
        let ends = text.match_indices(['.', '[']).map(|it| it.0).chain([text.len()]);
        if let Some((name, end)) =
            ends.rev().find_map(|end| Some((self.stand_ins.get(&fold(&text[..end]))?, end)))
        {
            return (quoted(name) + &text[end..], "");
        }
        let (root, mut rest) = text.split_at(text.find(['.', '[']).unwrap_or(text.len()));
        let tag = self.tags.get(&fold(root));
        if let Some(tag) = tag.filter(|tag| is_alias(**tag) && depth < 8) {
            return self.path(&format!("{}{rest}", tag.get("AliasFor")), depth + 1);
        }
        let (mut code, mut kind) = (quoted(root), tag.map_or("", |tag| tag.get("DataType")));
        while !rest.is_empty() {
            let end = if rest.starts_with('[') {
                closing(rest)
            } else {
                rest[1..].find(['.', '[']).map_or(rest.len(), |at| at + 1)
            };
            let part;
            (part, rest) = rest.split_at(end);
            let name = &part[1..];
            match self.member(kind, name) {
                _ if part.starts_with('[') && depth < 8 => {
                    code += &format!("[{}", self.rewrite(name, true, depth + 1))
                }
                _ if !name.starts_with(|c: char| c.is_alphabetic() || c == '_') => code += part,
                Some(bit) if is_in_a_number(bit) => {
                    code += &format!(".{}.{}", quoted(bit.get("Target")), bit.get("BitNumber"))
                }
                Some(alias) if is_alias(alias) => code += &format!(".{}", alias.get("AliasFor")),
                found => {
                    (code, kind) = (
                        format!("{code}.{}", quoted(name)),
                        found.map_or("", |it| it.get("DataType")),
                    )
                }
            }
        }
        (code, kind)
    }

    /// An expression or a line of code with each tag as [`Self::path`] gives it.
    pub(super) fn rewritten(&self, text: &str, is_operand: bool) -> String {
        self.rewrite(text, is_operand, 0)
    }

    fn rewrite(&self, mut text: &str, is_operand: bool, depth: usize) -> String {
        let in_name = |c: char| c.is_alphanumeric() || c == '_';
        let mut code = String::new();
        while let Some(start) = text.find(|c| in_name(c) || c == '\'') {
            code += &text[..start];
            text = &text[start..];
            if let Some(quoted) = text.strip_prefix('\'') {
                let end = quoted.find('\'').map_or(1, |at| at + 2);
                code += &text[..end];
                text = &text[end..];
                continue;
            }
            let mut end = 0;
            while let Some(next) = text[end..].chars().next() {
                let goes_on = text[end + next.len_utf8()..].starts_with(in_name);
                end += match next {
                    '[' => closing(&text[end..]),
                    _ if in_name(next)
                        || goes_on && (".#".contains(next) || is_operand && next == ':') =>
                    {
                        next.len_utf8()
                    }
                    _ => break,
                };
            }
            let (word, rest) = text.split_at(end);
            let is_tag = self.tags.contains_key(&fold(word.split(['.', '[']).next().unwrap_or("")))
                && !rest.starts_with('(');
            code += &match word {
                "S:FS" => "`first scan`".to_owned(),
                _ if word.contains('#') && is_operand => {
                    literal(word, "DINT").unwrap_or(word.to_owned())
                }
                _ if is_tag || word.contains(':') => self.path(word, depth).0,
                _ => word.to_owned(),
            };
            text = rest;
        }
        code + text
    }
}

/// The length of the bracketed text that `text` begins with.
fn closing(text: &str) -> usize {
    let mut depth = 0;
    let ends = |c| {
        depth += i32::from(c == '[') - i32::from(c == ']');
        depth == 0
    };
    text.find(ends).map_or(text.len(), |at| at + 1)
}
