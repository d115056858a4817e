//! The syntax tree. Runs of operators and selectors are flat, so only real nesting adds depth.

use crate::address::Address;
use crate::error::Span;

#[derive(Clone, Debug)]
pub struct Name {
    /// As written.
    pub text: String,
    /// As compared.
    pub key: String,
    pub span: Span,
    /// It names a global even where a local variable has the same name.
    pub is_global: bool,
}

impl Name {
    pub fn new(text: impl Into<String>, span: Span) -> Self {
        let text = text.into();
        Self { key: crate::error::fold(&text), text, span, is_global: false }
    }
}

#[derive(Default)]
pub struct File {
    pub types: Vec<TypeDecl>,
    pub pous: Vec<Pou>,
    pub globals: Vec<VarDecl>,
    /// The programs that a configuration runs, in its order.
    pub configured: Vec<Name>,
    /// The globals of named lists, each as `x` and as `List.x`.
    pub listed: Vec<(Name, Name)>,
}

#[derive(Clone)]
pub struct TypeDecl {
    pub name: Name,
    pub spec: Spec,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Program,
    Block,
    Function,
    Struct,
}

/// A program organisation unit. A function's result is its first variable.
#[derive(Clone)]
pub struct Pou {
    pub kind: Kind,
    pub name: Name,
    pub vars: Vec<VarDecl>,
    pub body: Vec<Statement>,
    /// Its actions and methods, as functions. A property `x` gives `get x` and `set x`.
    pub methods: Vec<Pou>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Section {
    Plain,
    Input,
    Output,
    InOut,
    Temp,
    External,
    Global,
    Result,
}

#[derive(Clone)]
pub struct VarDecl {
    pub names: Vec<Name>,
    pub section: Section,
    pub constant: bool,
    pub at: Option<Address>,
    pub spec: Spec,
}

/// A type with its initial value.
#[derive(Clone)]
pub struct Spec {
    pub ty: TypeExpr,
    pub initial: Option<Initial>,
    pub span: Span,
}

#[derive(Clone)]
pub enum TypeExpr {
    Named(Name),
    Reference(Box<TypeExpr>),
    /// A subrange, and its lower bound, which is its initial value.
    From(Name, Box<Expr>),
    /// A STRING, with its length if that is given.
    Text(Option<Box<Expr>>),
    /// One dimension; more are arrays of arrays.
    Array(Box<(Expr, Expr, TypeExpr)>),
    Enum(Vec<(Name, Option<Expr>)>, Option<Name>),
    Struct(Vec<VarDecl>),
}

#[derive(Clone)]
pub enum Initial {
    Value(Expr),
    /// Elements, each with how often it repeats.
    List(Vec<(u64, Initial)>, Span),
    Fields(Vec<(Name, Initial)>, Span),
}

#[derive(Clone)]
pub enum Statement {
    Assign(Expr, Expr),
    /// `reference REF= variable`.
    Refer(Expr, Expr),
    Call(Call),
    If(Vec<(Expr, Vec<Statement>)>, Vec<Statement>),
    Case(Expr, Vec<Arm>, Vec<Statement>),
    For(Box<For>),
    While(Span, Expr, Vec<Statement>),
    Repeat(Span, Vec<Statement>, Expr),
    Exit(Span),
    Continue(Span),
    Return(Span),
}

#[derive(Clone)]
pub struct Arm {
    /// Single values, and ranges with their upper ends.
    pub labels: Vec<(Expr, Option<Expr>)>,
    pub body: Vec<Statement>,
}

#[derive(Clone)]
pub struct For {
    pub span: Span,
    pub counter: Expr,
    pub from: Expr,
    pub to: Expr,
    pub by: Option<Expr>,
    pub body: Vec<Statement>,
}

#[derive(Clone)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

#[derive(Clone)]
pub enum ExprKind {
    Bool(bool),
    Int(i128),
    Real(f64),
    /// In nanoseconds.
    Time(i64),
    Text(String),
    /// `INT#5`, `Colour#Red`.
    Typed(Name, Box<Expr>),
    Address(Address),
    Path(Path),
    Call(Box<Call>),
    Not(Box<Expr>),
    Negate(Box<Expr>),
    /// Operators applied from left to right.
    Chain(Box<Expr>, Vec<(Operator, Expr)>),
}

#[derive(Clone)]
pub struct Path {
    pub root: Name,
    pub selectors: Vec<Selector>,
    pub span: Span,
}

#[derive(Clone)]
pub enum Selector {
    Field(Name),
    Index(Expr),
    Bit(u64, Span),
}

#[derive(Clone)]
pub struct Call {
    pub callee: Path,
    pub arguments: Vec<Argument>,
    pub span: Span,
}

#[derive(Clone)]
pub struct Argument {
    pub name: Option<Name>,
    /// Written with `=>`.
    pub output: bool,
    /// Written `NOT name => variable`.
    pub negated: bool,
    pub value: Expr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Or,
    OrElse,
    Xor,
    And,
    AndThen,
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
    Add,
    Sub,
    Mul,
    Div,
    Mod,
    Pow,
}

/// Each operator's spelling and how tightly it binds.
pub const OPERATORS: [(&str, Operator, u8); 18] = [
    ("OR", Operator::Or, 1),
    ("OR_ELSE", Operator::OrElse, 1),
    ("XOR", Operator::Xor, 2),
    ("AND", Operator::And, 3),
    ("&", Operator::And, 3),
    ("AND_THEN", Operator::AndThen, 3),
    ("=", Operator::Eq, 4),
    ("<>", Operator::Ne, 4),
    ("<", Operator::Lt, 5),
    ("<=", Operator::Le, 5),
    (">", Operator::Gt, 5),
    (">=", Operator::Ge, 5),
    ("+", Operator::Add, 6),
    ("-", Operator::Sub, 6),
    ("*", Operator::Mul, 7),
    ("/", Operator::Div, 7),
    ("MOD", Operator::Mod, 7),
    ("**", Operator::Pow, 8),
];

impl Operator {
    pub fn spelling(self) -> &'static str {
        OPERATORS.iter().find(|entry| entry.1 == self).map_or("", |entry| entry.0)
    }
}
