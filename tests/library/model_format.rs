//! The model format and tableau files, statement by statement and quirk by quirk.

mod actions;
mod published;
mod tables;

use approx::assert_abs_diff_eq;
use proptest::prelude::*;
use smes::model::{Model, parse_tableau};
use smes::{Output, System, Tableau};

use crate::support::{error, seeded};

/// The states and then the `aux` quantities, at the end of the model's span.
#[track_caller]
pub fn end_of(model: &Model) -> Vec<f64> {
    let mut problem = model.problem().rtol(1e-9).atol(1e-9).output(Output::End);
    let solution = problem.solve().unwrap();
    let (t, x) = (solution.end_time(), solution.end_state());
    x.iter().copied().chain(problem.system_mut().outputs(t, x)).collect()
}

#[track_caller]
pub fn assert_ends(text: &str, expected: &[f64]) {
    let end = end_of(&Model::parse(format!("@ total=1\n{text}")).unwrap());
    assert!(error(&end, expected) < 1e-7, "{text}\n{end:?}");
}

#[track_caller]
fn refusal(text: &str) -> (usize, String) {
    let error = Model::parse(text).unwrap_err();
    (error.line().unwrap(), error.message().into())
}

/// The messages of all warnings, joined.
#[track_caller]
fn warnings_of(text: &str) -> String {
    Model::parse(text).unwrap().warnings().iter().map(|warning| warning.message()).collect()
}

#[test]
fn formulas_have_xppauts_values_whether_folded_or_run() {
    let cases = [
        ("-2^2", -4.0),
        ("-2+3*5", 13.0),
        ("-2-3*5", -17.0),
        ("2^3^2", 64.0),
        ("1+1<3", 2.0),
        ("2*3>4", 0.0),
        ("-1>0", -1.0),
        ("1+1&0", 1.0),
        ("1|0+1", 2.0),
        ("1&2*3", 3.0),
        ("if(1)then(2)else(3)+10", 12.0),
        ("sum(1,3)of(i')^2", 36.0),
        ("log(2)", std::f64::consts::LN_2),
        ("heav(1-1)", 1.0),
        ("sign(1-1)", 0.0),
        ("flr(-1.5)", -2.0),
        ("mod(-1,3)", 2.0),
        ("mod(1,-3)", 1.0),
        ("mod(-1,-3)", -4.0),
        ("(1-1)^0", 1.0),
        ("2*-3", -6.0),
        ("2^-1", 0.5),
        ("+2", 2.0),
        ("1!=2", 1.0),
        ("2*not(1-1)", 2.0),
        ("2**3", 8.0),
        ("(2<=2)+(2>=3)+(2==2)", 2.0),
        ("sum(3,2)of(1)", 0.0),
        ("sum(1.9,2.9)of(sum(1,i')of(i'))", 4.0),
        ("if(1-1)then(ln(-1))else(2)", 2.0),
        ("max(1,2)-min(1,2)", 1.0),
        ("atan2(1,-1)/pi", 0.75),
        ("erf(1)+erfc(1)", 1.0),
        ("lgamma(3)/ln(2)", 1.0),
        ("log10(1e3)", 3.0),
        ("besselj(1,2)", 0.5767248077568734),
        ("bessely(1,2)", -0.10703243154093754),
        ("sqrt(abs(-1.5e0*6))", 3.0),
        ("asin(sin(1))+acos(cos(1))+atan(tan(1))", 3.0),
        ("sinh(1)/cosh(1)/tanh(1)*exp(2)", 7.38905609893065),
        ("2-3*1-.5", -1.5),
    ];
    for (formula, expected) in cases {
        // With the state in place of each leading digit, nothing folds.
        let mut moving = String::new();
        for (before, letter) in " ".chars().chain(formula.chars()).zip(formula.chars()) {
            let starts_number =
                ('1'..='3').contains(&letter) && !before.is_alphanumeric() && before != '.';
            moving += &if starts_number && !formula.contains(['.', 'e']) {
                format!("({letter}*x)")
            } else {
                letter.into()
            };
        }
        let values = end_of(
            &Model::parse(format!("x'=0\nx(0)=1\naux a={formula}\naux b={moving}")).unwrap(),
        );
        assert!(error(&values[1..], &[expected; 2]) < 1e-14, "{formula}: {values:?}");
    }
    let odd = end_of(
        &Model::parse("x'=0\naux a=1/x\naux b=x/x\naux c=(x-8)^(1/3)\naux d=heav(x/x)").unwrap(),
    );
    assert!(odd[1] == f64::INFINITY && odd[2..].iter().all(|value| value.is_nan()));
}

#[test]
fn every_statement_means_what_the_format_says() {
    let cases: &[(&str, &[f64])] = &[
        ("p a=1,, b=-2e-3 c=.5, d\nnumber e=2\ndX/dT=a+b+c+d+e", &[3.498]),
        ("p = 3\nparams gamma = 2\ni = 1\nd = 1\nx'=p*gamma*i*d", &[6.0]),
        ("x'=0\ny'=0\nz'=0\ninit x=1, y=2\nx(0)= -2", &[-2.0, 2.0, 0.0]),
        ("x'=a\na=b+1\nb=f(c)\nf(u)=u*e\n!c=2*g\n!g=k\npar k=2\ne=2*t", &[5.0]),
        ("x'=0\nk=2\naux k=k+1\naux q=k\naux q=5\naux P.E.=t", &[0.0, 3.0, 2.0, 5.0, 1.0]),
        ("par a=7\nf(a)=g(1)\ng(u)=a\nh(t,x)=t*x\ny(t)=t\nx'=f(2)+h(2,3)+y(1)", &[14.0]),
        (
            "  # one\n\" two\n% three \\\nx'=1+\\ dropped\n 2 # four \\\npar a=1 # b=2\nb=1\nd\nx'=5",
            &[3.0],
        ),
        ("x'=1\nb x-1\nbdry x'\nset one {a=[1]}\ndone\nw noise", &[1.0]),
        (
            "table f % 3 0 2 a*t^2\npar a=1\nx'=0\naux a=f(.5)\naux b=f(3)\naux c=f(-1)",
            &[0.0, 0.5, 7.0, -1.0],
        ),
        ("x0=1\nx[1..3]'=x[j-1]", &[1.0, 0.5, 1.0 / 6.0]),
        ("x[1..1]'=[j-2]^2\ny[3..2]'=[j*2]+[7]+[ j + 1 ]", &[-1.0, 17.0, 14.0]),
        (
            "%[1..2]\nu[j]'=[j]\nv[j]'=-[j]\n%\npar a=2\nu[1..2](0)=a*[j]\ninit u1=9",
            &[3.0, -1.0, 6.0, -2.0],
        ),
        (
            "par a=1\nnumber b=2\n!c=4\npar n=3\nx'=sum(0,n-1)of(shift(a,i'))+shift(k,1.9)\nk=0\nm=shift(y,-1)*0+8\ny'=0",
            &[15.0, 0.0],
        ),
        ("par n=2\nx[0..1]'=if([j]<(n-1))then(shift(x0,[j+1]))else(1)", &[0.5, 1.0]),
        ("par a=1, b=3\nx'=shift(a,2*t)+sum(1,4*t)of(i')", &[4.5]),
        ("x'=1\ny'=0\npar a=1\nglobal 1 x-.5 {x=0; y=x+1; a=5; y=y+a}\naux a=a", &[0.5, 2.0, 5.0]),
        ("x'=-a\nx(0)=1\ny'=0\npar b=2\n!a=b\ng -1 {x} {b=0}\ng -1 {a-1} {y=t}", &[0.0, 0.5]),
        ("x'=1\ny'=0\nglobal 1 x {y=1}\nglobal 0 x-.5 {y=2}", &[1.0, 0.0]),
        ("par a=3\nx'=0\nglobal 0 t {x=x+a^2}", &[9.0]),
        (
            "x'=1\n@ total = 5, t0=1 bounds=1e3,meth=discrete\n@total=2 method=stiff dtmin=0 poimap=off\naux t=t",
            &[2.0, 3.0],
        ),
        ("x'=1\n@ dt=-.1", &[-1.0]),
        ("a_name_of_many_letters=1\na_name_of_many_more=2\nx'=a_name_of_many_more", &[2.0]),
    ];
    cases.iter().for_each(|(text, expected)| assert_ends(text, expected));
    let model = Model::parse("x'=1\n@ dt=.1, njmp=5, trans=3").unwrap();
    assert_eq!((model.span(), model.output_period(), model.transient()), (0.0..=20.0, 0.5, 3.0));
}

#[test]
fn what_is_set_reaches_everything_that_derives_from_it() {
    let text = "par a=1\n!b=2*a\ny'=b\nz[1..1]'=0\nz[1..1](0)=b\ntable f % 2 0 1 a\naux s=sum(1,a)of(f(0))\n@ total=1";
    let mut model = Model::parse(text).unwrap();
    model.set("A", 2.0).unwrap();
    assert!(error(&end_of(&model), &[4.0, 4.0, 4.0]) < 1e-12);
    model.set("z1", 7.0).unwrap();
    assert_eq!(end_of(&model)[1], 7.0);
    assert!(
        model.set("b", 1.0).unwrap_err().message().contains("formula")
            && model.set("a", f64::NAN).is_err()
    );
    assert!(model.set("aa", 1.0).unwrap_err().message().contains("did you mean `a`?"));

    let mut problem = Model::parse("par a=1\nx'=a\nglobal 1 x-1 {a=0}").unwrap().problem();
    assert_eq!(problem.solve().unwrap().end_state(), problem.solve().unwrap().end_state());
}

#[test]
fn mistakes_and_what_is_out_of_scope_are_refused_by_name_and_line() {
    let cases = [
        ("par a=1,5", "decimal comma"),
        ("y'=1,5*x", "decimal comma"),
        ("x(0)=1,5", "decimal comma"),
        ("@ total=2,5", "decimal comma"),
        ("par a=1/2", "plain number"),
        ("x(0)=2*3", "plain number"),
        ("x(0)=x", "plain number"),
        ("par a=1e999", "plain number"),
        ("y'=1 2", "found `2`"),
        ("y'=(1", "expected `)`"),
        ("y[1..2]'=[2*j]", "no index"),
        ("y'=[j]", "no index"),
        ("y'", "cannot read"),
        ("data follow", "end the model"),
        ("par x=1", "twice"),
        ("par pi=3", "built in"),
        ("par 2a=1", "no name"),
        ("y'=sin(1,2)", "takes 1"),
        ("a=b\nb=f(1)\nf(u)=a", "cycle"),
        ("a=f(1)\nf(u)=f(u)", "cycle"),
        ("!a=x", "only parameters"),
        ("y'=shift(x,2)", "leaves"),
        ("y'=gac\npar gca=1", "did you mean `gca`?"),
        ("init xx=1", "did you mean `x`?"),
        ("y'=i'", "inside sum"),
        ("%[1..2]\ny[j]'=1", "not closed"),
        ("y'=delay(x,1)\ny(0)=1-t", "delays"),
        ("y'=del_shft(x,0,1)", "delays"),
        ("w z", "wiener"),
        ("markov z 2", "markov"),
        ("y'=ran(1)", "noise"),
        ("y'=normal(0,1)", "noise"),
        ("y'=poisson(1)", "noise"),
        ("y(t+1)=y", "maps"),
        ("@ meth=d", "maps"),
        ("volterra u=1", "integral"),
        ("u(t)=int{exp(-t)#u}", "integral"),
        ("y'=int[.5]{x}", "integral"),
        ("@ meth=volterra", "integral"),
        ("0=x", "solv"),
        ("solve y=1", "0="),
        ("special k=conv(even,1,1,w,x)", "special"),
        ("vector v 1", "vector"),
        ("y'=ishift(x,1)", "networks"),
        ("export {x} {y}", "export"),
        ("@ dll_lib=a.so", "DLLs"),
        ("@ dll_fun=f", "DLLs"),
        ("#include other", "#include"),
        ("table f f.tab", "other files"),
        ("@ fold=x", "wrapped"),
        ("@ tor_per=1", "wrapped"),
        ("@ poimap=section", "Poincaré"),
        ("global 1 x {out_put=1}", "out_put"),
        ("global 1 x {arret=1}", "arret"),
        ("global 1 x {no_interp=1}", "no_interp"),
    ];
    for (text, expected) in cases {
        let (line, message) = refusal(&format!("x'=1\n{text}"));
        assert!(
            message.contains(expected) && (line == 2 || expected == "cycle"),
            "{text}: {line}: {message}"
        );
    }
    assert!(
        refusal("2\nvariables x,y").1.contains("old format")
            && refusal("# nothing").1.contains("no equation")
    );
    let shown = Model::parse("par rate=1\nx'=-rat*x").unwrap_err().to_string();
    assert!(shown.contains("2 | x'=-rat*x\n  |     ^^^"), "{shown}");
}

#[test]
fn surprises_are_warned_of_and_ordinary_formulas_are_not() {
    let warnings = |line: &str| Model::parse(format!("x'=1\n{line}")).unwrap().warnings();
    let surprising = [
        "for figure 2, g=4",
        "from [3]",
        "only x",
        "options a.opt",
        "a=2^3^2",
        "a=t>1+x",
        "a=2*x>4",
        "a=-x>0",
        "a=1+x&0",
        "a=1|0+1",
        "a=1&2*3",
        "a[1..9]=4>x^2",
    ];
    surprising.into_iter().for_each(|line| {
        assert_eq!(
            warnings(line).iter().map(|warning| warning.line()).collect::<Vec<_>>(),
            [Some(2)],
            "{line}"
        )
    });
    for line in ["a=-x^2", "a=(x>0)*2", "a=x>0&x<1|t>-1", "a=x^2>4", "a=if(x>(1+t))then(1)else(0)"]
    {
        assert_eq!(warnings(line), [], "{line}");
    }
}

#[test]
fn a_file_as_people_save_it_gives_the_same_result() {
    let clean = "# rate\npar a=2, b=-1\nx'=-a*x+b\ninit x=1\n@ total=1\n";
    let utf16 = |bytes: fn(u16) -> [u8; 2], mark: &str| {
        format!("{mark}{clean}").encode_utf16().flat_map(bytes).collect()
    };
    let files: [Vec<u8>; 11] = [
        format!("\u{feff}{clean}").into(),
        clean.replace('\n', "\r\n").into(),
        clean.replace('\n', "\r").into(),
        utf16(u16::to_le_bytes, "\u{feff}"),
        utf16(u16::to_be_bytes, "\u{feff}"),
        utf16(u16::to_le_bytes, ""),
        [b"# \xb5M \x85\n", clean.as_bytes()].concat(),
        clean.replace(' ', "\t").into(),
        clean.replace(' ', "\u{a0}").into(),
        clean.to_uppercase().trim_end().into(),
        clean.replace('-', "−").into(),
    ];
    let expected = end_of(&Model::parse(clean).unwrap());
    assert_abs_diff_eq!(expected[0], 1.5 * (-2.0_f64).exp() - 0.5, epsilon = 1e-8);
    files.into_iter().for_each(|file| assert_eq!(end_of(&Model::parse(file).unwrap()), expected));
}

#[test]
fn each_limit_gives_a_refusal_and_long_chains_below_them_work() {
    let doubling: String = (1..60)
        .map(|level| format!("f{level}(u)=f{}(u+1)*f{}(sin(u))\n", level - 1, level - 1))
        .collect();
    let cases = [
        format!("x'={}1{}", "(".repeat(5000), ")".repeat(5000)),
        format!("x'={}1", "-".repeat(5000)),
        "x[1..999999999]'=1".into(),
        format!("x[1..99999]'={}1", "1+".repeat(100)),
        "x'=1\ntable f % 1e9 0 1 t".into(),
        "x'=sum(1,1e15)of(x*i')".into(),
        "x'=sum(1,1e5)of(sum(1,1e5)of(1))".into(),
        format!("f0(u)=u\n{doubling}x'=f59(x)"),
        "f0(u)=u\nf[1..900](u)=f[j-1](u)\nx'=f900(x)".into(),
    ];
    cases.iter().for_each(|text| {
        assert!(
            ["limit", "up to", "levels", "N from"]
                .iter()
                .any(|word| refusal(text).1.contains(word)),
            "{:?}",
            refusal(text)
        )
    });
    assert!(Model::parse(" ".repeat(4_000_001)).unwrap_err().message().contains("limit"));
    let mut endless = Model::parse("x'=sum(1,1e15*x)of(i')\nx(0)=1").unwrap().problem();
    assert!(endless.solve().unwrap_err().to_string().contains("limit"));

    assert_ends("k[1..9999]=k[j+1]+1\nk10000=0*t\nx'=k1", &[9999.0]);
    assert_ends(&format!("x'=0{}", "+t".repeat(20_000)), &[10_000.0]);
    assert_ends(&format!("x'={}t{}", "1*(0+".repeat(99), ")".repeat(99)), &[0.5]);
}

#[test]
fn the_sample_files_are_the_sample_functions() {
    for entry in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/models")).unwrap()
    {
        let path = entry.unwrap().path();
        if path.extension().is_some_and(|it| it != "ode") {
            continue;
        }
        let (model, mut by_hand) = (
            Model::read(&path).unwrap(),
            crate::support::model(path.file_stem().unwrap().to_str().unwrap(), ""),
        );
        let x: Vec<_> = (1..=model.states().len()).map(|index| 0.3 * index as f64).collect();
        let (mut ours, mut theirs) = (x.clone(), x.clone());
        model.problem().system_mut().derivative(0.7, &x, &mut ours).unwrap();
        by_hand.system_mut().derivative(0.7, &x, &mut theirs).unwrap();
        assert!(error(&ours, &theirs) < 1e-14, "{path:?}");
    }
}

const BUTCHER: &str = "0   |\n1   | 1\n1/2 | 1/4  1/4\n----+---------------\n    | 1/6  1/6  2/3\n    | 1/2  1/2  0\n";

#[test]
fn a_tableau_is_read_however_it_is_typed() {
    let forms = [
        BUTCHER.into(),
        "0\n1 1\n.5 .25 .25\n1/6 1/6 2/3\n1/2 1/2 0".into(),
        "# SSP\n0|0 0 0\n1|1 0 0\n1/2|1/4, 1/4, 0\n|1/6 1/6 2/3\n|1/2 1/2".into(),
        format!(
            "\u{feff}{}",
            BUTCHER.replace('\n', "\r\n").replace(' ', "\u{a0}").replace('-', "−")
        ),
    ];
    for text in forms {
        assert_eq!(
            parse_tableau(text).unwrap().with_name("SSPRK3"),
            Tableau::named("ssprk3").unwrap()
        );
    }
    assert_eq!(parse_tableau("0\n1").unwrap().with_name("Euler"), Tableau::named("euler").unwrap());
    assert_eq!(
        parse_tableau("0\n1/2 1/2\n0 1").unwrap().with_name("Midpoint"),
        Tableau::named("midpoint").unwrap()
    );
    for (from, to, line, expected) in [
        ("1/4  1/4", "0,25 0,25", 3, "comma"),
        ("| 1\n", "| 1/2 1/2\n", 2, "not explicit"),
        ("2/3", "0.67", 5, "add up"),
    ] {
        let error = parse_tableau(BUTCHER.replace(from, to)).unwrap_err();
        assert!(error.line() == Some(line) && error.message().contains(expected), "{error}");
    }
}

const RICH: &str = "par a=1, b=2\n!c=a*b\nf(u,v)=if(u>v)then(u)else(v)\ntable g % 5 0 1 t^2\n%[1..2]\nx[j]'=-f(x[j],c)+sum(0,1)of(shift(x1,i'))*k\n%\n\
    k=heav(mod(t,2)-1)*g(t)\nx[1..2](0)=[j]\nglobal 1 {x1-3} {x1=0; a=2}\naux e=k+\\\n1\n@ total=3, dt=.1\ndone\n";

proptest! {
    #![proptest_config(seeded(4000))]

    #[test]
    fn mutated_files_never_panic_or_hang(
        edits in prop::collection::vec((0.0..1.0f64, 0..4usize, 0.0..1.0f64, 0..12usize, any::<u8>()), 1..4),
    ) {
        for original in [RICH, BUTCHER] {
            let mut file = original.as_bytes().to_vec();
            for &(place, removed, source, length, byte) in &edits {
                let (at, from) = (
                    (place * file.len() as f64) as usize,
                    (source * original.len() as f64) as usize,
                );
                let inserted: Vec<_> = original
                    .bytes()
                    .skip(from)
                    .take(length)
                    .chain((length == 1).then_some(byte))
                    .collect();
                file.splice(at..(at + removed).min(file.len()), inserted);
            }
            match Model::parse(&file) {
                Ok(model) => {
                    drop(model.problem().output(Output::End).max_evaluations(3000).solve())
                }
                Err(error) => prop_assert!(
                    error.to_string().contains(error.message().split('`').next().unwrap())
                ),
            }
            prop_assert!(
                parse_tableau(&file).err().is_none_or(|error| !error.to_string().is_empty())
            );
        }
    }
}
