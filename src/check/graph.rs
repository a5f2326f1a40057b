//! Whether a small graph has a cycle, by depth-first search.

use std::hash::Hash;

use hashbrown::HashSet;

/// Whether some cycle can be reached from one of the roots. It fails as soon as `successors` does.
pub(super) fn has_cycle<N: Copy + Eq + Hash, E>(
    roots: impl IntoIterator<Item = N>,
    mut successors: impl FnMut(N) -> Result<Vec<N>, E>,
) -> Result<bool, E> {
    enum Next<N> {
        Enter(N),
        Leave(N),
    }
    let mut stack: Vec<_> = roots.into_iter().map(Next::Enter).collect();
    let mut path = HashSet::new();
    let mut seen = HashSet::new();
    while let Some(next) = stack.pop() {
        match next {
            Next::Enter(node) if path.contains(&node) => return Ok(true),
            Next::Enter(node) if seen.insert(node) => {
                path.insert(node);
                stack.push(Next::Leave(node));
                stack.extend(successors(node)?.into_iter().map(Next::Enter));
            }
            Next::Enter(_) => {}
            Next::Leave(node) => _ = path.remove(&node),
        }
    }
    Ok(false)
}
