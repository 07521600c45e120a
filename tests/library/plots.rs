//! Figures: what they hold, how large they are, and how they are saved.

use smes::SchemeKind::{Plain, Projective, Stabilized};
use smes::analysis::Stability;
use smes::plot::{Error, Figure, Layout, Panel, TimeSeries};

use crate::support::*;

/// Every text of a well-formed SVG.
fn texts(figure: &Figure) -> Vec<String> {
    let svg = figure.to_svg();
    assert!(
        !svg.contains("NaN") && !svg.contains("inf") && svg.len() < 300_000,
        "{} bytes",
        svg.len()
    );
    let document = roxmltree::Document::parse(&svg).unwrap();
    document
        .descendants()
        .filter(|node| node.has_tag_name("text"))
        .filter_map(|node| Some(node.text()?.into()))
        .collect()
}

fn has(texts: &[String], wanted: &str) -> bool {
    texts.iter().any(|text| text.contains(wanted))
}

#[test]
fn a_region_has_a_panel_for_each_scale_and_marks_the_eigenvalues() {
    let region = |count| {
        let stability = Stability::of(&scheme(Stabilized, "euler", 0.2, 1e-6, count));
        texts(&Figure::region(&[stability], &[(-1.0).into(), (-1e6).into()]).unwrap())
    };
    assert!(
        ["slow modes", "fast modes", "Re λ  (× 10⁶)", "stable eigenvalue"]
            .iter()
            .all(|text| has(&region(70), text))
    );
    assert!(!has(&region(70), "unstable") && has(&region(54), "unstable eigenvalue"));
    assert!(has(&region(2), "around c = −5.0000 × 10⁶") && has(&region(2), "overview"));
}

#[test]
fn every_region_stays_small_with_short_ticks() {
    for kind in [Plain, Stabilized, Projective] {
        for method in ["euler", "midpoint", "rk4", "dp5"] {
            for (epsilon, count) in
                [(1e-2, 2), (1e-2, 90), (1e-12, 1), (1e-12, 2), (1e-6, 100), (1e-12, 1000)]
            {
                let stability = [Stability::of(&scheme(kind, method, 0.2, epsilon, count))];
                for figure in [
                    Figure::region(&stability, &[(-1.0).into()]),
                    Figure::amplification(&stability, &[]),
                ] {
                    let texts = texts(&figure.unwrap());
                    let ticks =
                        texts.iter().filter(|text| text.replace('−', "-").parse::<f64>().is_ok());
                    assert!(
                        ticks.clone().count() >= 4
                            && ticks.clone().all(|tick| tick.chars().count() <= 7),
                        "{texts:?}"
                    );
                }
            }
        }
    }
}

#[test]
fn a_million_points_are_thinned_without_losing_a_spike() {
    let spike = |index: i32| (f64::from(index), if index == 654_321 { 1.0 } else { 0.0 });
    let svg =
        Figure::new([Panel::new("t", "x").line("", (0..1_000_000).map(spike))]).unwrap().to_svg();
    let document = roxmltree::Document::parse(&svg).unwrap();
    let line = document
        .descendants()
        .filter_map(|node| node.attribute("points").or(node.attribute("d")))
        .next_back()
        .unwrap();
    let heights: Vec<f64> =
        line.split(' ').skip(2).step_by(3).map(|y| y.parse().unwrap()).collect();
    assert!(
        heights.len() < 30 && heights.iter().filter(|&&y| y < heights[0] - 300.0).count() == 1,
        "{line}"
    );
}

#[test]
fn labels_stay_text_and_odd_data_is_drawn() {
    let label = "<script>a&b</script> $x^2$ \"q\"";
    let data = [
        vec![(0.0, 1e300), (1.0, -1e308)],
        vec![(1e9, 5.0), (1e9 + 1e-3, 5.0)],
        vec![(0.0, 0.0), (f64::NAN, 1.0)],
        vec![(1e-310, 1e-320)],
    ];
    for points in data {
        let figure =
            Figure::new([Panel::new(label, "\u{1}y").line(label, points)]).unwrap().title(label);
        assert_eq!(texts(&figure).iter().filter(|text| text.starts_with(label)).count(), 3);
        assert!(figure.to_png().unwrap().starts_with(b"\x89PNG"));
    }
    assert!(matches!(
        Figure::new([Panel::new("x", "y").log_y().line("", [(1.0, -1.0)])]),
        Err(Error::NothingToDraw)
    ));
}

#[test]
fn a_figure_is_saved_whole_or_its_path_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let solution = model("kaps", "").solve().unwrap();
    let figure = Figure::phase_plane(&solution, (0, "a"), (1, "b")).unwrap();
    figure.save(folder.path().join("plane.SVG")).unwrap();
    assert_eq!(std::fs::read_to_string(folder.path().join("plane.SVG")).unwrap(), figure.to_svg());
    for name in ["missing/plane.png", "plane.jpg"] {
        assert!(figure.save(folder.path().join(name)).unwrap_err().to_string().contains(name));
    }
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 1);
    assert!(
        Figure::trajectory(&solution, &[(2, "c")])
            .unwrap_err()
            .to_string()
            .contains("the component is 2")
    );
}

fn waves(sizes: impl IntoIterator<Item = f64>) -> TimeSeries {
    sizes.into_iter().enumerate().fold(TimeSeries::new(), |all, (index, size)| {
        let points = (1..50).map(f64::from).map(|t| (t, size * (t / 7.0 + index as f64).sin()));
        all.line(format!("u{index}"), points)
    })
}

#[test]
fn series_are_stacked_where_their_scales_differ_and_many_become_a_heat_map() {
    let panels = |series: TimeSeries| {
        let texts = texts(&series.figure().unwrap().lettered());
        texts.iter().filter(|text| text.starts_with('(') && text.len() == 3).count()
    };
    assert_eq!(panels(waves([1.0, 1e-5, 2.0, 1e4])), 3);
    assert_eq!(panels(waves([1.0, 5.0, 2.0]).layout(Layout::Stacked)), 3);
    assert!(panels(waves([1.0, 5.0, 2.0])) <= 1);
    assert!(panels(waves([1.0, 1e-5]).layout(Layout::Overlay)) <= 1);
    let many = |layout| waves([1.0; 40]).layout(layout).figure().unwrap();
    assert!(many(Layout::Automatic) == many(Layout::HeatMap));
    assert!(many(Layout::Automatic) != many(Layout::Overlay));
}

#[test]
fn twenty_lines_all_differ_and_the_first_need_no_colour() {
    let svg = waves([1.0; 20]).figure().unwrap().to_svg();
    let document = roxmltree::Document::parse(&svg).unwrap();
    let lines = document
        .descendants()
        .filter(|node| node.attribute("d").is_some_and(|d| d.len() > 300 && !d.contains('Z')));
    let pens: Vec<_> =
        lines.map(|node| (node.attribute("stroke"), node.attribute("stroke-dasharray"))).collect();
    assert_eq!(pens.iter().collect::<std::collections::HashSet<_>>().len(), 20);
    assert!((1..5).all(|line| pens[..line].iter().all(|other| other.1 != pens[line].1)));
}

#[test]
fn a_figure_takes_limits_a_size_and_names_and_is_saved_as_pdf() {
    let figure = waves([1.0, 2.0]).figure().unwrap().legend(["prey & co", "predators"]);
    let limited = |from, to| figure.clone().map_panels(|_, panel| panel.x_limits(from..=to));
    let figure = limited(100.0, 500.0).unwrap().size(480.0, 320.0).unwrap();
    let (texts, svg) = (texts(&figure), figure.to_svg());
    assert!(has(&texts, "prey & co") && has(&texts, "300") && !has(&texts, "u0"), "{texts:?}");
    assert!(svg.contains(r#"width="480""#) && svg.contains(r#"height="320""#));
    assert!(figure.to_pdf().unwrap().starts_with(b"%PDF"));
    assert!(limited(2.0, 1.0).is_err() && figure.size(0.0, 320.0).is_err());
}

/// Euler's method is stable to −2, and the classical one to −2.785.
#[test]
fn an_eigenvalue_names_the_schemes_that_are_stable_on_it() {
    let schemes = ["euler", "rk4"].map(|name| Stability::of(&scheme(Plain, name, 1.0, 0.0, 0)));
    let texts = texts(&Figure::region(&schemes, &[(-2.5).into()]).unwrap());
    assert!(has(&texts, "stable only for") && !has(&texts, "unstable"), "{texts:?}");
}

#[test]
fn every_clip_is_defined_and_a_small_figure_keeps_its_size() {
    let figure = waves([1.0, 1e3]).figure().unwrap().size(252.0, 200.0).unwrap();
    let svg = figure.to_svg();
    let document = roxmltree::Document::parse(&svg).unwrap();
    let root = document.root_element();
    assert_eq!([root.attribute("width"), root.attribute("height")], [Some("252"), Some("200")]);
    let ids: Vec<_> = document.descendants().filter_map(|node| node.attribute("id")).collect();
    let clips: Vec<_> = document.descendants().filter_map(|n| n.attribute("clip-path")).collect();
    assert_eq!(clips.len(), 2);
    assert!(clips.iter().all(|clip| ids.iter().any(|id| **clip == format!("url(#{id})"))));
}
