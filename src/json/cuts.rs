//! Removes items and members from a document. What remains keeps its bytes.

use std::ops::Range;

use smallvec::SmallVec;

use super::names::{leads_into, resembles};
use super::value::{Json, JsonError, Member, Object};
use crate::model::Name;

/// Each list within a list is parsed once more, so this keeps the time linear.
const MAX_NESTED_LISTS: usize = 8;

/// The parts to remove from one document. Only one call may choose among the items or members of one value.
pub struct Cuts<'a> {
    document: &'a [u8],
    removal: Removal,
}

/// Finished [`Cuts`], which no longer borrow the document.
#[derive(Debug, Default)]
pub struct Removal(Vec<Range<usize>>);

type Paths<'p> = SmallVec<[&'p [Name]; 4]>;

impl<'a> Cuts<'a> {
    /// Every value that is passed later must be a part of `document`.
    pub fn new(document: &'a [u8]) -> Self {
        Self { document, removal: Removal::default() }
    }

    /// `items` are all those of `list`, each with whether it stays.
    pub fn retain(&mut self, list: Json<'a>, items: impl Iterator<Item = (Json<'a>, bool)>) {
        self.retain_parts(list, items.map(|(item, stays)| (item, item, stays)));
    }

    /// Removes the fields from a record, also under their other spellings. Paths pass through lists.
    pub fn remove(&mut self, record: Json<'a>, fields: &[&[Name]]) -> Result<(), JsonError> {
        self.remove_below(record, fields, 0)
    }

    /// Removes all from an object but the values at these paths. It returns the object as it was.
    pub fn keep_only(
        &mut self,
        object: Json<'a>,
        paths: &[&[Name]],
    ) -> Result<Object<'a>, JsonError> {
        let (members, mut choices) = (object.object()?, Vec::new());
        for &Member { key, value } in &members.0 {
            let name = key.text().unwrap_or_default();
            let below = paths_below(paths, |first| name == first);
            let is_whole = below.iter().any(|rest| rest.is_empty());
            let is_on_the_way = !is_whole && !below.is_empty() && value.is_object();
            if is_on_the_way {
                self.keep_only(value, &below)?;
            }
            choices.push((key, value, is_whole || is_on_the_way));
        }
        self.retain_parts(object, choices.into_iter());
        Ok(members)
    }

    /// Where a part lies in the document.
    pub fn span(&self, part: Json<'a>) -> Range<usize> {
        let start = part.as_str().as_ptr().addr() - self.document.as_ptr().addr();
        start..start + part.as_str().len()
    }

    pub fn finish(mut self) -> Removal {
        self.removal.0.sort_unstable_by_key(|range| range.start);
        self.removal
    }

    fn remove_below(
        &mut self,
        value: Json<'a>,
        fields: &[&[Name]],
        lists: usize,
    ) -> Result<(), JsonError> {
        if value.is_list() {
            if lists == MAX_NESTED_LISTS {
                return Err(JsonError::Shape);
            }
            return value
                .items()?
                .into_iter()
                .try_for_each(|item| self.remove_below(item, fields, lists + 1));
        }
        if !value.is_object() {
            return Ok(());
        }
        let mut choices = SmallVec::<[_; 16]>::new();
        for member in value.object()?.0 {
            let name = member.key.text().ok_or(JsonError::Syntax)?;
            let below = paths_below(fields, |first| resembles(&name, first));
            let is_flattened =
                |path: &&[Name]| path.first().is_some_and(|it| leads_into(&name, it));
            let goes = below.iter().any(|rest| rest.is_empty()) || fields.iter().any(is_flattened);
            if !goes && !below.is_empty() {
                self.remove_below(member.value, &below, lists)?;
            }
            choices.push((member.key, member.value, !goes));
        }
        self.retain_parts(value, choices.into_iter());
        Ok(())
    }

    /// Each part reaches from its first value to its last. Commas and white space go with the parts that go, so that
    /// nothing shows where one was.
    fn retain_parts(
        &mut self,
        whole: Json<'a>,
        parts: impl Iterator<Item = (Json<'a>, Json<'a>, bool)>,
    ) {
        let (mut going_from, mut kept_until, mut end) = (None, None, 0);
        for (first, last, stays) in parts {
            let start = self.span(first).start;
            end = self.span(last).end;
            if stays {
                self.removal.0.extend(going_from.take().map(|from| from..start));
                kept_until = Some(end);
            } else {
                going_from.get_or_insert(start);
            }
        }
        if going_from.is_some() {
            let whole = self.span(whole);
            self.removal
                .0
                .push(kept_until.map_or(whole.start + 1..whole.end - 1, |from| from..end));
        }
    }
}

/// What remains of the paths whose first key fits.
fn paths_below<'p>(paths: &[&'p [Name]], fits: impl Fn(&str) -> bool) -> Paths<'p> {
    let split = paths.iter().filter_map(|path| path.split_first());
    split.filter(|(first, _)| fits(first)).map(|(_, rest)| rest).collect()
}

impl Removal {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// `document` is the one in which the cuts were made.
    pub fn apply(&self, document: &mut Vec<u8>) {
        let Some(first) = self.0.first() else { return };
        let next_starts = self.0.iter().skip(1).map(|next| next.start).chain([document.len()]);
        let mut length = first.start;
        for kept in self.0.iter().zip(next_starts).map(|(cut, next)| cut.end..next) {
            document.copy_within(kept.clone(), length);
            length += kept.len();
        }
        document.truncate(length);
    }
}
