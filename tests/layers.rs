//! The files of each crate form layers: no chain of imports leads from a file back to it.
//!
//! A file depends on the file that defines an item it names, through however many re-exports. A
//! `mod` line, a re-export by itself, doc comments and `#[cfg(test)]` items name nothing. Method
//! calls are not seen, since that would take type inference.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::fs;
use std::path::{Path, PathBuf};

use syn::buffer::{Cursor, TokenBuffer};
use syn::visit::{self, Visit};
use syn::{Attribute, Item, UseTree, Visibility};

/// The segments of a path. A module is known by its path from the crate's root.
type Segments = Vec<String>;
type Modules = BTreeMap<Segments, Module>;

/// For each file, the files that it depends on, with the items that it takes from them.
type Graph<'a> = BTreeMap<&'a Path, BTreeMap<&'a Path, BTreeSet<String>>>;

#[derive(Default)]
struct Module {
    file: PathBuf,
    children: Vec<syn::ItemMod>,
    defined: BTreeSet<String>,
    variables: BTreeSet<String>,
    /// The name that each `use` binds, `*` for a glob, and its path.
    imports: Vec<(String, Segments)>,
    named: BTreeSet<Segments>,
}

impl Module {
    fn import(&mut self, tree: &UseTree, mut path: Segments, is_private: bool) {
        let (last, rename) = match tree {
            UseTree::Path(tree) => {
                path.push(tree.ident.to_string());
                return self.import(&tree.tree, path, is_private);
            }
            UseTree::Group(group) => {
                return group.items.iter().for_each(|it| self.import(it, path.clone(), is_private));
            }
            UseTree::Glob(_) => return self.imports.push(("*".into(), path)),
            UseTree::Name(tree) => (&tree.ident, None),
            UseTree::Rename(tree) => (&tree.ident, Some(tree.rename.to_string())),
        };
        path.extend((last != "self").then(|| last.to_string()));
        self.named.extend(is_private.then(|| path.clone()));
        self.imports.push((rename.unwrap_or_else(|| path[path.len() - 1].clone()), path));
    }

    /// Finds the paths in a macro's body, which need not be Rust.
    fn scan(&mut self, mut cursor: Cursor) {
        let (mut path, mut previous) = (Vec::new(), String::new());
        while let Some((token, next)) = cursor.token_tree() {
            let token = token.to_string();
            if let Some((inside, ..)) = cursor.any_group() {
                self.scan(inside);
            }
            if cursor.ident().is_some() && previous != "." {
                path.push(token.clone());
            }
            let is_before_colons = next.punct().is_some_and(|(first, rest)| {
                first.as_char() == ':' && rest.punct().is_some_and(|(it, _)| it.as_char() == ':')
            });
            if token != ":" && !is_before_colons && !path.is_empty() {
                self.named.insert(std::mem::take(&mut path));
            }
            (cursor, previous) = (next, token);
        }
    }
}

fn is_for_tests(attributes: &[Attribute]) -> bool {
    let is_test = |it: &Attribute| it.parse_args::<syn::Ident>().is_ok_and(|word| word == "test");
    attributes.iter().any(|it| it.path().is_ident("cfg") && is_test(it))
}

impl Visit<'_> for Module {
    fn visit_item(&mut self, item: &Item) {
        let (attributes, name) = match item {
            Item::Const(it) => (&it.attrs, Some(&it.ident)),
            Item::Enum(it) => (&it.attrs, Some(&it.ident)),
            Item::Fn(it) => (&it.attrs, Some(&it.sig.ident)),
            Item::Impl(it) => (&it.attrs, None),
            Item::Macro(it) => (&it.attrs, it.ident.as_ref()),
            Item::Mod(it) => (&it.attrs, None),
            Item::Static(it) => (&it.attrs, Some(&it.ident)),
            Item::Struct(it) => (&it.attrs, Some(&it.ident)),
            Item::Trait(it) => (&it.attrs, Some(&it.ident)),
            Item::Type(it) => (&it.attrs, Some(&it.ident)),
            Item::Union(it) => (&it.attrs, Some(&it.ident)),
            Item::Use(it) => (&it.attrs, None),
            _ => return,
        };
        if !is_for_tests(attributes) {
            self.defined.extend(name.map(ToString::to_string));
            visit::visit_item(self, item);
        }
    }

    fn visit_item_mod(&mut self, item: &syn::ItemMod) {
        self.children.push(item.clone());
    }

    fn visit_item_use(&mut self, item: &syn::ItemUse) {
        self.import(&item.tree, Vec::new(), matches!(item.vis, Visibility::Inherited));
    }

    fn visit_macro(&mut self, call: &syn::Macro) {
        self.visit_path(&call.path);
        match call.parse_body::<syn::File>() {
            Ok(items) => self.visit_file(&items),
            Err(_) => self.scan(TokenBuffer::new2(call.tokens.clone()).begin()),
        }
    }

    fn visit_path(&mut self, path: &syn::Path) {
        self.named.insert(path.segments.iter().map(|it| it.ident.to_string()).collect());
        visit::visit_path(self, path);
    }

    fn visit_pat_ident(&mut self, pattern: &syn::PatIdent) {
        self.variables.insert(pattern.ident.to_string());
        visit::visit_pat_ident(self, pattern);
    }

    fn visit_attribute(&mut self, _: &Attribute) {}
}

/// Reads a module and all below it. `inline` holds its items if it has no file of its own.
fn read(src: &Path, at: Segments, file: PathBuf, inline: Option<Vec<Item>>) -> Modules {
    let items = inline.unwrap_or_else(|| {
        let text = fs::read_to_string(src.join(&file)).unwrap_or_else(|e| panic!("{file:?}: {e}"));
        syn::parse_file(&text).unwrap_or_else(|e| panic!("{file:?}: {e}")).items
    });
    let (mut module, mut modules) = (Module { file, ..Module::default() }, Modules::new());
    items.iter().for_each(|item| module.visit_item(item));
    for child in std::mem::take(&mut module.children) {
        let at = [&at[..], &[child.ident.to_string()]].concat();
        let stem: PathBuf = at.iter().collect();
        let file = match child.content {
            Some(_) => module.file.clone(),
            None if src.join(&stem).join("mod.rs").exists() => stem.join("mod.rs"),
            None => stem.with_extension("rs"),
        };
        modules.extend(read(src, at, file, child.content.map(|(_, items)| items)));
    }
    modules.insert(at, module);
    modules
}

enum Target {
    Module(Segments),
    /// An item's module and name.
    Item(Segments, String),
    /// Something from another crate, or local to a function.
    Other,
}

/// The imports being followed, by module and index. Globs can lead back to themselves.
type Trail = [(Segments, usize)];

/// What a name means in a module: several things, if a module and a function share it.
fn look_up(modules: &Modules, at: &[String], name: &str, trail: &Trail) -> Vec<Target> {
    let child = match name {
        "crate" => return vec![Target::Module(Vec::new())],
        "self" => return vec![Target::Module(at.into())],
        "super" => return vec![Target::Module(at[..at.len().saturating_sub(1)].into())],
        _ => [at, &[name.into()]].concat(),
    };
    let imported_as = |wanted: &str| -> Vec<Target> {
        let imports = modules[at].imports.iter().enumerate();
        imports
            .filter(|(index, (name, _))| name == wanted && !trail.contains(&(at.into(), *index)))
            .flat_map(|(index, (_, path))| {
                let trail = [trail, &[(at.into(), index)]].concat();
                let targets = resolve(modules, at, path, &trail).into_iter();
                targets.flat_map(move |target| match (wanted, target) {
                    ("*", Target::Module(glob)) => look_up(modules, &glob, name, &trail),
                    ("*", _) => Vec::new(),
                    (_, target) => vec![target],
                })
            })
            .collect()
    };
    let mut found = imported_as(name);
    found.extend(modules[at].defined.contains(name).then(|| Target::Item(at.into(), name.into())));
    found.extend(modules.contains_key(&child).then_some(Target::Module(child)));
    if found.is_empty() { imported_as("*") } else { found }
}

fn resolve(modules: &Modules, at: &[String], path: &[String], trail: &Trail) -> Vec<Target> {
    let mut found = look_up(modules, at, &path[0], trail);
    for name in &path[1..] {
        let Some(Target::Module(at)) = found.iter().find(|it| matches!(it, Target::Module(_)))
        else {
            break;
        };
        let inside = look_up(modules, at, name, trail);
        // What cannot be found there was defined by a macro.
        found =
            if inside.is_empty() { vec![Target::Item(at.clone(), name.into())] } else { inside };
    }
    if found.is_empty() { vec![Target::Other] } else { found }
}

fn graph(modules: &Modules) -> Graph<'_> {
    let mut graph = Graph::new();
    for (at, module) in modules {
        let edges = graph.entry(&module.file).or_default();
        let is_variable = |path: &Segments| path.len() == 1 && module.variables.contains(&path[0]);
        let paths = module.named.iter().filter(|path| !is_variable(path));
        for target in paths.flat_map(|path| resolve(modules, at, path, &[])) {
            if let Target::Item(home, name) = target
                && modules[&home].file != module.file
            {
                edges.entry(&modules[&home].file).or_default().insert(name);
            }
        }
    }
    graph
}

/// One line for each edge of the shortest circle through `start`, from its first file by name.
fn shortest_circle(graph: &Graph, start: &Path) -> Option<String> {
    let (mut routes, mut seen) = (VecDeque::from([vec![start]]), BTreeSet::new());
    let mut circle = loop {
        let route = routes.pop_front()?;
        let next = &graph[route[route.len() - 1]];
        if next.contains_key(start) {
            break route;
        }
        let unseen = next.keys().filter(|&&file| seen.insert(file));
        routes.extend(unseen.map(|&file| [&route[..], &[file]].concat()));
    };
    let first = (0..circle.len()).min_by_key(|&index| circle[index])?;
    circle.rotate_left(first);
    let lines = circle.iter().zip(circle.iter().cycle().skip(1)).map(|(from, to)| {
        let items = Vec::from_iter(graph[from][to].iter().cloned()).join(", ");
        format!("{} -> {}: {items}\n", from.display(), to.display())
    });
    Some(lines.collect())
}

fn circles(src: &Path) -> Vec<String> {
    let roots =
        Vec::from_iter(["lib.rs", "main.rs"].into_iter().filter(|it| src.join(it).exists()));
    assert!(!roots.is_empty(), "{src:?} holds no crate");
    let mut circles = BTreeSet::new();
    for root in roots {
        let modules = read(src, Vec::new(), root.into(), None);
        let graph = graph(&modules);
        circles.extend(graph.keys().filter_map(|file| shortest_circle(&graph, file)));
    }
    circles.into_iter().collect()
}

const CRATES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/crates");

macro_rules! test_crates {
    ($($test:ident: $folder:literal,)*) => {
        $(#[test]
        fn $test() {
            let circles = circles(&Path::new(CRATES).join($folder).join("src"));
            assert!(circles.is_empty(), "import circles in {}:\n\n{}", $folder, circles.join("\n"));
        })*

        #[test]
        fn every_crate_has_a_test() {
            for folder in fs::read_dir(CRATES).unwrap().map(|entry| entry.unwrap().path()) {
                let is_listed = [$($folder),*].iter().any(|name| folder.ends_with(name));
                assert!(is_listed || !folder.join("src").exists(), "add {folder:?} to the list");
            }
        }
    };
}

test_crates! {
    analysis_has_no_circle: "smes-analysis",
    bench_has_no_circle: "smes-bench",
    cli_has_no_circle: "smes-cli",
    core_has_no_circle: "smes-core",
    model_has_no_circle: "smes-model",
    native_has_no_circle: "smes-native",
    plot_has_no_circle: "smes-plot",
    python_has_no_circle: "smes-python",
    sbml_has_no_circle: "smes-sbml",
    study_has_no_circle: "smes-study",
}

#[test]
fn a_circle_through_a_re_export_is_found() {
    let src = tempfile::tempdir().unwrap();
    let write = |file: &str, text: &str| fs::write(src.path().join(file), text).unwrap();
    write("lib.rs", "mod a; mod b; wrap! { pub use a::A as Renamed; } pub use b::*;");
    write("a.rs", "use crate::B; pub struct A(B);");
    for (rest_of_b, is_circle) in [
        ("use crate::Renamed;", true),
        ("use super::*; fn f(_: Renamed) {}", true),
        ("use crate::a; fn f(_: a::A) {}", true),
        ("fn f() { println!(\"{}\", crate::Renamed::NAME); }", true),
        ("pub use crate::Renamed; fn f(_: Renamed) {}", true),
        ("pub use crate::Renamed;", false),
        ("/// [`crate::Renamed`]\nfn f() {}", false),
        ("#[cfg(test)] mod tests { use crate::Renamed; }", false),
    ] {
        write("b.rs", &format!("pub struct B; {rest_of_b}"));
        let expected = is_circle.then_some("a.rs -> b.rs: B\nb.rs -> a.rs: A\n");
        assert_eq!(circles(src.path()), expected.as_slice(), "{rest_of_b}");
    }
}
