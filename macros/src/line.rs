//! How traces refer to a line of a listing, and the `#[line]` attribute that names one.

use syn::punctuated::Punctuated;
use syn::{Attribute, Error, LitStr, Result, Token};

#[derive(Clone, Default)]
pub struct SourceLine {
    /// The author's name for it, such as `PODC 7`.
    pub label: Option<String>,
    /// What a trace says of a process that turns to this line.
    pub news: String,
    /// Its number in the source file.
    pub row: usize,
}

impl SourceLine {
    /// Reads the `#[line("label", "news")]` among these attributes, if there is one.
    pub fn among(attributes: &[Attribute]) -> Option<Result<Self>> {
        let attribute = attributes.iter().find(|attribute| attribute.path().is_ident("line"))?;
        Some(Self::parse(attribute))
    }

    fn parse(attribute: &Attribute) -> Result<Self> {
        let texts = attribute.parse_args_with(Punctuated::<LitStr, Token![,]>::parse_terminated);
        let texts = Vec::from_iter(texts.unwrap_or_default().iter().map(LitStr::value));
        match &texts[..] {
            [label] => Ok(Self { label: Some(label.clone()), ..Self::default() }),
            [label, news] => Ok(Self { label: Some(label.clone()), news: news.clone(), row: 0 }),
            _ => {
                let usage =
                    r#"write #[line("label")] or #[line("label", "what a trace says of it")]"#;
                Err(Error::new_spanned(attribute, usage))
            }
        }
    }
}
