//! Which source file imports from which. A name that is re-exported counts where it is defined.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use syn::visit::{self, Visit};
use syn::{ItemMod, ItemUse, UseTree, Visibility};

/// A path such as `batch::row`. The crate's root is the empty one.
pub type Module = Vec<String>;

/// For each file, the files that it imports from.
pub type Imports = BTreeMap<Module, BTreeSet<Module>>;

#[derive(Default)]
struct File {
    /// The path that each `use` binds to a name.
    names: BTreeMap<String, Vec<String>>,
    /// The paths that it uses. A bare `pub use` is not one.
    paths: Vec<Vec<String>>,
}

/// Of the files under `folder`, without their tests.
pub fn read(folder: &Path) -> Imports {
    let mut files = BTreeMap::new();
    add_files(folder, &[], &mut files);
    let imports_of = |(module, file): (&Module, &File)| {
        let homes = file.paths.iter().filter_map(|path| home(&files, module, path));
        (module.clone(), homes.filter(|home| home != module).collect())
    };
    files.iter().map(imports_of).collect()
}

fn add_files(folder: &Path, parent: &[String], files: &mut BTreeMap<Module, File>) {
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_stem().unwrap().to_str().unwrap();
        let module = match name {
            "tests" | "main" => continue,
            "mod" | "lib" => parent.to_vec(),
            _ => [parent, &[name.to_owned()]].concat(),
        };
        if path.is_dir() {
            add_files(&path, &module, files);
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let syntax = syn::parse_file(&fs::read_to_string(&path).unwrap()).unwrap();
            files.entry(module).or_default().visit_file(&syntax);
        }
    }
}

/// The file that defines what `path` names in `module`, if that is in this crate.
fn home(files: &BTreeMap<Module, File>, module: &Module, path: &[String]) -> Option<Module> {
    let mut current = module.clone();
    for (index, name) in path.iter().enumerate() {
        let (child, rest) = ([&current[..], &path[index..=index]].concat(), &path[index + 1..]);
        let bound = files.get(&current)?.names.get(name).filter(|bound| bound[..] != [&name[..]]);
        match (name.as_str(), bound) {
            ("crate", _) => current.clear(),
            ("super", _) => drop(current.pop()),
            ("self", _) => {}
            // A function may have its module's name.
            (_, bound) if files.contains_key(&child) && (bound.is_none() || !rest.is_empty()) => {
                current = child;
            }
            (_, Some(bound)) if bound[0] != *name || files.contains_key(&child) => {
                return home(files, &current, &[bound, rest].concat());
            }
            _ => return (index > 0).then_some(current),
        }
    }
    None
}

impl File {
    fn add_use(&mut self, tree: &UseTree, mut path: Vec<String>, is_export: bool) {
        let (name, last) = match tree {
            UseTree::Path(step) => {
                path.push(step.ident.to_string());
                return self.add_use(&step.tree, path, is_export);
            }
            UseTree::Group(group) => {
                for item in &group.items {
                    self.add_use(item, path.clone(), is_export);
                }
                return;
            }
            UseTree::Glob(_) => return,
            UseTree::Name(name) if name.ident == "self" => (path.last().unwrap().clone(), None),
            UseTree::Name(name) => (name.ident.to_string(), Some(name.ident.to_string())),
            UseTree::Rename(name) => (name.rename.to_string(), Some(name.ident.to_string())),
        };
        path.extend(last);
        self.paths.extend((!is_export).then(|| path.clone()));
        self.names.insert(name, path);
    }
}

impl Visit<'_> for File {
    fn visit_item_use(&mut self, item: &ItemUse) {
        self.add_use(&item.tree, Vec::new(), !matches!(item.vis, Visibility::Inherited));
    }

    fn visit_path(&mut self, path: &syn::Path) {
        self.paths.push(path.segments.iter().map(|segment| segment.ident.to_string()).collect());
        visit::visit_path(self, path);
    }

    /// Nearly every module inside a file holds its tests.
    fn visit_item_mod(&mut self, _: &ItemMod) {}
}
