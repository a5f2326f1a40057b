//! The few shapes of SVG that a figure needs, and an estimate of how wide a text is.
//!
//! Everything is a plain element with plain attributes, since converters to PDF know little of
//! style sheets. Marks are shapes and not letters, so that they need no font.

use crate::check::trace::narration::Mark;

pub(super) const FONT_SIZE: f32 = 8.0;
pub(super) const LINE_HEIGHT: f32 = 10.5;
pub(super) const INK: &str = "#000";
pub(super) const FAINT: &str = "#555";
pub(super) const PAPER: &str = "#fff";
const MARK_RADIUS: f32 = 2.8;

pub(super) const CENTRED: &str = r#" text-anchor="middle""#;
pub(super) const RIGHT_ALIGNED: &str = r#" text-anchor="end""#;
pub(super) const BOLD: &str = r#" font-weight="bold""#;
pub(super) const ITALIC: &str = r#" font-style="italic""#;
pub(super) const DASHED: &str = r#" stroke-dasharray="2 1.5""#;

/// Elements, with the later ones drawn on top. Each `style` is one of the constants above, or several.
#[derive(Default)]
pub(super) struct Canvas(String);

impl Canvas {
    /// `top` is that of the line of text.
    pub(super) fn text(&mut self, x: f32, top: f32, text: &str, colour: &str, style: &str) {
        let baseline = top + FONT_SIZE;
        let text = escaped(text);
        self.add(&format!(
            r#"<text x="{x:.1}" y="{baseline:.1}" fill="{colour}"{style}>{text}</text>"#
        ));
    }

    /// `outline` is a path in SVG's own notation.
    pub(super) fn stroke(&mut self, outline: &str, colour: &str, width: f32, style: &str) {
        self.add(&format!(
            r#"<path d="{outline}" fill="none" stroke="{colour}" stroke-width="{width}"{style}/>"#
        ));
    }

    pub(super) fn rectangle(
        &mut self,
        corner: (f32, f32),
        size: (f32, f32),
        fill: &str,
        edge: &str,
    ) {
        let (x, y) = corner;
        let (width, height) = size;
        self.add(&format!(
            r#"<rect x="{x:.1}" y="{y:.1}" width="{width:.1}" height="{height:.1}" fill="{fill}" stroke="{edge}" stroke-width="0.5"/>"#
        ));
    }

    pub(super) fn mark(&mut self, x: f32, y: f32, mark: Mark, colour: &str) {
        let r = MARK_RADIUS;
        let left_half = format!("M0 -{r}a{r} {r} 0 0 0 0 {}", 2.0 * r);
        let circle = format!("{left_half}a{r} {r} 0 0 0 0 -{}z", 2.0 * r);
        let mut shape = |outline: &str, fill: &str, width: f32| {
            self.add(&format!(
                r#"<path transform="translate({x:.1} {y:.1})" d="{outline}" fill="{fill}" stroke="{colour}" stroke-width="{width}"/>"#
            ));
        };
        match mark {
            Mark::Write => shape(&circle, colour, 1.0),
            Mark::Overwrite => shape(&format!("M-{r} -{r}L{r} {r}M-{r} {r}L{r} -{r}"), "none", 1.8),
            Mark::Issue => {
                shape(&circle, PAPER, 1.0);
                shape(&left_half, colour, 0.0);
            }
            Mark::Read => shape(&circle, PAPER, 1.0),
            Mark::Snapshot => shape(&format!("M-{r} -{r}H{r}V{r}H-{r}z"), PAPER, 1.0),
            Mark::Other => shape(&format!("M0 -{r}L{r} 0L0 {r}L-{r} 0z"), colour, 0.5),
        }
    }

    fn add(&mut self, element: &str) {
        self.0 += element;
        self.0.push('\n');
    }

    /// A whole file, with these layers from the back to the front. One unit is one point.
    pub(super) fn document(title: &str, width: f32, height: f32, layers: &[&Self]) -> String {
        let mut svg = Self::default();
        svg.add(&format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0}pt" height="{height:.0}pt" viewBox="0 0 {width:.0} {height:.0}" font-family="Helvetica, Arial, 'Liberation Sans', sans-serif" font-size="{FONT_SIZE}">"#
        ));
        svg.add(&format!("<title>{}</title>", escaped(title)));
        svg.rectangle((0.0, 0.0), (width, height), PAPER, "none");
        svg.0.extend(layers.iter().map(|layer| layer.0.as_str()));
        svg.add("</svg>");
        svg.0
    }
}

/// XML allows no control characters, not even escaped ones.
fn escaped(text: &str) -> String {
    let is_forbidden =
        |letter: char| letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}');
    text.replace(is_forbidden, " ").replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

/// A little more than the text takes in Helvetica.
pub(super) fn width_of(text: &str) -> f32 {
    let ems = |letter: char| match letter {
        'i' | 'j' | 'l' | 'f' | 't' | ' ' | ',' | '.' | ';' | ':' | '\'' | '[' | ']' => 0.29,
        'r' | '(' | ')' | '{' | '}' | '-' => 0.35,
        'm' | 'w' | 'M' | 'W' => 0.88,
        'A'..='Z' => 0.73,
        '–' | ' '..='~' => 0.58,
        _ => 1.0,
    };
    FONT_SIZE * text.chars().map(ems).sum::<f32>()
}

/// Breaks a text between words. A word that is wider than a line gets one to itself.
pub(super) fn lines_of(text: &str, first_width: f32, later_width: f32) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        let width = if lines.len() > 1 { later_width } else { first_width };
        match lines.last_mut() {
            Some(line) if width_of(line) + width_of(" ") + width_of(word) <= width => {
                line.push(' ');
                line.push_str(word);
            }
            _ => lines.push(word.into()),
        }
    }
    lines
}
