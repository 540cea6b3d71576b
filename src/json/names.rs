//! The other spellings under which an app could find a key or a field.

use crate::model::JsonPath;
use crate::util::case::fold;

/// Whether some app would take `key` for `name`. Go and .NET ignore letter case, Protocol Buffers read `unitPrice` as
/// `unit_price`, and C ends a key at NUL.
pub(super) fn resembles(key: &str, name: &str) -> bool {
    fn letters(text: &str) -> impl Iterator<Item = char> {
        // A leading underscore counts: `_id` and `id` often stand side by side.
        let significant = |&(at, c): &(usize, char)| at == 0 || !matches!(c, '_' | '-');
        text.char_indices().filter(significant).map(|(_, c)| c).take_while(|c| *c != '\0')
    }
    let differ_at_once = key.bytes().zip(name.bytes()).next().is_some_and(|(one, other)| {
        one.is_ascii() && other.is_ascii() && !one.eq_ignore_ascii_case(&other)
    });
    !differ_at_once && letters(&fold(key)).eq(letters(&fold(name)))
}

/// Whether an app could read `key` as a path that starts with `name`, as MongoDB reads `terms.discount`.
pub(super) fn leads_into(key: &str, name: &str) -> bool {
    key.split_once(['.', '[']).is_some_and(|(first, _)| resembles(first, name))
}

/// Whether a parameter's name or value, such as `price_gt`, `-price,title` or `terms`, names the field or something
/// around it.
pub fn names_field(text: &str, field: &JsonPath) -> bool {
    let Some((last, around)) = field.0.split_last() else { return false };
    // lodash drops the backslashes in a quoted path.
    let text = text.replace('\\', "");
    let (said, name) = (words(&text), words(last).concat());
    let starts_with_name = |from: usize| {
        let mut rest = name.as_str();
        said.iter()
            .skip(from)
            .map_while(|word| {
                rest = rest.strip_prefix(word.as_str())?;
                Some(rest)
            })
            .any(str::is_empty)
    };
    let ends_around = |path: &str| {
        let key = path.trim_end_matches(['.', '_']).rsplit('.').next().unwrap_or_default();
        around.iter().any(|outer| resembles(key, outer))
    };
    (0..said.len()).any(starts_with_name)
        || text.split(|c: char| !c.is_alphanumeric() && !"._".contains(c)).any(ends_around)
}

/// In lower case. A word ends at a character that is no letter or digit, and before the capital of `unitPrice`.
fn words(text: &str) -> Vec<String> {
    let mut spaced = String::with_capacity(text.len());
    let mut after_lower = false;
    for c in text.chars() {
        if after_lower && c.is_uppercase() {
            spaced.push(' ');
        }
        spaced.push(if c.is_alphanumeric() { c } else { ' ' });
        after_lower = c.is_lowercase();
    }
    spaced.split_whitespace().map(|word| fold(word).into_owned()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_field_is_found_in_each_way_that_apps_name_it() {
        let (price, discount) = ("unit_price".parse().unwrap(), "terms.discount".parse().unwrap());
        for text in
            ["unit_price", "-UnitPrice,title", "unit_price_gt", "uNiT_pRiCe", r#"["unit_pr\ice"]"#]
        {
            assert!(names_field(text, &price), "{text}");
        }
        for text in ["terms", "title,-terms", "terms.discount", "terms[discount]", "terms.*"] {
            assert!(names_field(text, &discount), "{text}");
        }
        for text in ["", "price", "unit_prices", "terms.days", "discounted"] {
            assert!(!names_field(text, &price) && !names_field(text, &discount), "{text}");
        }
    }
}
