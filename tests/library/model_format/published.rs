//! Forms that published files use.

use smes::model::Model;

use super::{assert_ends, end_of, refusal, warnings_of};

#[test]
fn a_semicolon_may_end_an_entry() {
    // The values are XPPAUT's.
    assert_ends("par a=2;\nx'=a", &[2.0]);
    assert_ends("par a=2; b=3; # rates\nx'=a+b", &[5.0]);
    assert_ends("par a=2 ;\nx'=a", &[2.0]);
    assert_ends("par a=2,;\nx'=a", &[2.0]);
    assert_ends("number a=2;\nx'=a\ninit x=1;", &[3.0]);
    assert_ends("x'=1\n@ total=2;\n@ dt=.5;\n@ meth=euler;", &[2.0]);
    assert!(refusal("x'=1\npar a=2;b=3").1.contains("plain number"));
    assert!(refusal("x'=1\npar a=2,5;").1.contains("decimal comma"));

    assert_ends("x'=1\nx(0)=2;", &[3.0]);
    assert!(warnings_of("x'=1\nx(0)=2;").contains("semicolon"));
}

#[test]
fn an_initial_value_follows_the_parameter_that_it_names() {
    for (lines, factor) in
        [("x(0)=a", 1.0), ("init x=a;", 1.0), ("init x=-a", -1.0), ("x(0)=b\n!b=2*a", 2.0)]
    {
        let text = format!("x'=0\n{lines}\npar a=3");
        assert!(warnings_of(&text).contains("XPPAUT silently takes 0"), "{text}");
        let mut model = Model::parse(text).unwrap();
        assert_eq!(end_of(&model), [3.0 * factor]);
        model.set("a", 5.0).unwrap();
        assert_eq!(end_of(&model), [5.0 * factor]);
        model.set("x", 7.0).unwrap();
        assert_eq!(end_of(&model), [7.0]);
    }
    assert_ends("par a1=3, a2=4\nx[1..2]'=0\ninit x[1..2]=a[j]", &[3.0, 4.0]);
    assert_ends("par a=3\nx'=0\ny'=0\ninit x=a, y=1\ninit x=1, y=a", &[1.0, 3.0]);
}

#[test]
fn a_range_may_have_three_dots() {
    assert_ends("x[1...3]'=[j]\ninit x[2...3]=1", &[1.0, 3.0, 4.0]);
    assert_ends("%[1...3]\nx[j]'=[j]\n%", &[1.0, 2.0, 3.0]);
    assert!(refusal("%[1...3]\nx[j]'=[j]").1.contains("not closed"));
    for ending in ["", "\n% the end"] {
        assert_ends(&format!("% [1...2] are the cells\nx[1..2]'=[j]{ending}"), &[1.0, 2.0]);
    }
}

#[test]
fn besseli_has_twelve_digits() {
    // Computed with mpmath, to 30 digits.
    let cases = [
        (0.0, 1.0, 1.2660658777520083),
        (1.0, 1.0, 0.565159103992485),
        (0.0, 5.0, 27.239871823604447),
        (10.0, 10.0, 21.89170616372337),
        (0.0, 100.0, 1.0737517071310738e42),
        (50.0, 50.0, 17650802430.016712),
        (100.0, 1.0, 8.47367400813808e-189),
        (0.0, 713.0, 6.705128263670997e307),
        (1000.0, 700.0, 6.286676429091063e26),
        (10000.0, 6700.0, 2.470907893525473e54),
        // The order is cut to a whole number, I₋ₙ = Iₙ, and Iₙ(−x) = (−1)ⁿ Iₙ(x).
        (2.9, 2.0, 0.6889484476987382),
        (-2.0, -2.0, 0.6889484476987382),
        (-1.0, -1.0, -0.565159103992485),
        (0.0, 0.0, 1.0),
        (3.0, 0.0, 0.0),
    ];
    let besseli = |n: f64, x: f64| {
        end_of(&Model::parse(format!("x'=0\nx(0)={x}\naux i=besseli({n},x)")).unwrap())[1]
    };
    for (n, x, expected) in cases {
        let value = besseli(n, x);
        assert!((value - expected).abs() <= 1e-12 * expected.abs(), "{n}, {x}: {value}");
    }
    assert_eq!([besseli(0.0, 800.0), -besseli(1.0, -1e9)], [f64::INFINITY; 2]);
}

#[test]
fn a_model_may_keep_its_own_besseli() {
    assert_ends("x'=besseli(1,2)\nbesseli(a,b)=a+b", &[3.0]);
    assert_ends("par besseli=2\nx'=besseli", &[2.0]);
    assert_ends("f(besseli)=2*besseli\nx'=f(2)", &[4.0]);
    assert_ends("table besseli % 2 0 1 4*t\nx'=besseli(.5)", &[2.0]);
}

#[test]
fn an_ignored_range_is_warned_of() {
    assert!(warnings_of("x'=1\n@ range=1, rangeover=x").contains("smes sweep"));
    assert_eq!(warnings_of("x'=1\n@ range=1\n@ range=0, rangeover=x, rangelow=1"), "");
}
