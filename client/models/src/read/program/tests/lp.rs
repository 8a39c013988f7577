use super::*;

const GUROBI: &str = "\\ LP format - for model browsing. Use MPS format to capture full model detail.\n";

fn with(old: &str, new: &str) -> Result<Program> {
    lp(edited(MILL_LP, old, new))
}

#[test]
fn other_spellings_give_the_same_model() {
    assert_is_the_mill(lp(MILL_LP));
    for (old, new) in [
        ("Maximize\n profit:", "MAX"),
        ("Maximize\n profit:", "max:"),
        ("3 flour - 40 shifts + 0.5 bran + 7", "4+3flour-4e1shifts+.5*bran+3"),
        ("3 flour - 40", "flour \\ and two more\n + 2\n flour + \u{2212}40"),
        ("+ [ - 2 flour ^ 2 + flour * bran ] / 2", "-[2flour^2-0.25 bran*flour-.75 flour*bran]/2"),
        ("flour ^ 2", "flour * flour"),
        ("Subject To\n", "s.t. "),
        ("Subject To\n", "st "),
        ("Subject To", "  such that:"),
        ("<= 16\n", "- 1 =< 15 "),
        ("2 flour - 8 shifts <= 16", "16 > 2 flour - 8 shifts"),
        ("1.5 <= flour <= 10", "11 >= flour + 1 >= 2.5"),
        (" blend: bran = -2", "Lazy Constraints\n blend :\n+1 bran\n== -2"),
        ("shifts <= 3", "3 >= shifts"),
        ("bran free", "-Infinity <= bran <= +1e30"),
        ("bran free", "bran >= -inf"),
        ("Generals\n shifts", "bin\ngen shifts\nsemi\nsos"),
    ] {
        assert_is_the_mill(with(old, new));
    }
}

#[test]
fn a_row_can_be_empty_or_have_no_name() {
    let read = lp("min\nst\n a: >= -1\n x + y >= 1\n 0 <= 3\n - x\n >= -4\nend").unwrap();
    assert_eq!(read.rows, ["a", "row 2", "row 3", "row 4"]);
    assert_eq!((read.row_lower, read.row_upper), (vec![-1.0, 1.0, -INF, -4.0], vec![INF, INF, 3.0, INF]));
    assert_eq!(read.entries, [(1, 0, 1.0), (1, 1, 1.0), (3, 0, -1.0)]);
}

#[test]
fn a_sign_is_part_of_a_name_only_where_the_writer_spaces_its_names() {
    let columns = |start: &str, sum: &str| lp(format!("{start}min\n{sum}\nend")).unwrap().columns;
    assert_eq!(columns("", "a-b+2030c"), ["a", "b", "c"]);
    assert_eq!(columns("", "x(a-b,1.5)-y[2:3]+2 e1 + .z"), ["x(a-b,1.5)", "y[2:3]", "e1", ".z"]);
    assert_eq!(columns("", "+1.0 Link-p(a)#0\n-2.0 2030_cap#1"), ["Link-p(a)#0", "2030_cap#1"]);
    assert_eq!(columns("", "a#1-b#2"), ["a#1", "b#2"]);
    assert_eq!(columns(GUROBI, "a-b + 2030c - 1e-3 dev+ + dev-"), ["a-b", "2030c", "dev+", "dev-"]);
}

#[test]
fn columns_can_have_the_names_of_sections() {
    let start = "Minimize\n gen\nSubject To\n bin + end + st >= 1\nBounds\n end free\n gen <= 5\n";
    for lists in ["Generals\nend\ngen\nBinaries\nbin\nEnd", "bin\n bin\ngen\n end\n gen\nsemi\nend"] {
        let read = lp(format!("{start}{lists}")).unwrap();
        assert_eq!(read.columns, ["gen", "bin", "end", "st"]);
        assert_eq!((read.lower, read.upper), (vec![0.0, 0.0, -INF, 0.0], vec![5.0, 1.0, INF, INF]));
        assert_eq!(read.integers, [0, 1, 2]);
    }
}

#[test]
fn a_binary_keeps_a_bound_that_fixes_it() {
    let read = lp("min\n a + b\nbounds\n a = 1\n b <= 7\nbinary\n a b\nend").unwrap();
    assert_eq!((read.lower, read.upper), (vec![1.0, 0.0], vec![1.0, 1.0]));
}

#[test]
fn a_column_that_only_has_bounds_is_warned_of() {
    let warnings = with("shifts <= 3", "shift <= 3").unwrap().warnings;
    assert_eq!(warnings, ["line 9: \"shift\" is in no row and not in the objective; check its spelling"]);
}

#[test]
fn a_fault_names_its_line_and_cause() {
    for (old, new, words) in [
        ("End\n", "", "line 12: expected +, -, a section or End, found the end of the file; it may be cut"),
        ("End\n", "End\n x >= 1", "line 14: the file goes on after End"),
        ("Maximize", "NAME mill", "line 2: expected Minimize or Maximize"),
        ("Maximize", "Maximize multi-objectives", "line 2: several objectives can't be used"),
        ("- 40 shifts", "40 shifts", "line 3: expected +, -, a section or End, found \"40\""),
        ("0.5 bran", "0,5 bran", "line 3: expected a number, found \"0,5\"; write decimals as 1.5"),
        ("0.5 bran", "1.000.5 bran", "line 3: expected a number, found \"1.000.5\""),
        ("0.5 bran", "1/2 bran", "line 3: expected +, -, a section or End, found \"/\""),
        ("0.5 bran", "nan bran", "line 3: expected a number, found \"nan\""),
        ("0.5 bran", "inf bran", "line 3: only a bound can be infinite"),
        ("0.5 bran", "0.5 17", "line 3: expected a column after a coefficient, found \"17\""),
        ("0.5 bran", "0.5 (bran + flour)", "line 3: expected a name or a number, found \"(bran\""),
        ("0.5 bran", "bran ^ 2", "line 3: expected + or -, found \"^\""),
        ("flour ^ 2", "flour ^ 3", "line 3: expected ^ 2 or * and a column"),
        ("] / 2", "]", "expected / 2 after ]"),
        ("<= 16", "<= 16;", "line 5: expected a name or a number, found \";\""),
        ("<= 16", "≤ 16", "line 5: expected a name or a number, found \"≤\""),
        ("<= 16", "<= bran", "line 5: expected a number, found \"bran\"; move the columns to the left"),
        ("<= 16", "<= 16 + bran", "line 5: expected only a number on the right"),
        ("<= 16", "", "line 6: expected <=, >= or =, found \"order\""),
        ("<= 16", "+ [ bran ^ 2 ] <= 16", "line 5: quadratic constraints can't be used"),
        ("order:", "hours:", "line 6: there is already a row named \"hours\""),
        ("<= 10", "<= 1", "line 6: row \"order\" must lie from 1.5 to 1"),
        ("<= 10", ">= 1", "line 6: expected <= on both sides"),
        ("bran = -2", "shifts = 1 -> bran = -2", "line 7: indicator constraints can't be used"),
        ("Bounds", "Limits", "line 9: expected <=, >= or =, found \"shifts\"; look here and just before"),
        ("shifts <= 3", "shifts <= -3", "line 9: column \"shifts\" has the upper bound -3 and no lower"),
        ("shifts <= 3", "4 <= shifts <= 3", "line 9: column \"shifts\" must lie from 4 to 3"),
        ("shifts <= 3", "2 shifts <= 3", "line 9: expected <=, >= or =, found \"shifts\""),
        ("End", "Semi-Continuous\n flour\nEnd", "line 14: semi-continuous columns can't be used"),
        ("End", "SOS\n s: S1 :: flour:1 bran:2\nEnd", "line 14: SOS constraints can't be used"),
        ("End", "General Constraints\n g: bran = ABS ( flour )\nEnd", "general constraints can't be used"),
    ] {
        refused(with(old, new), words);
    }
    refused(lp(format!("{GUROBI}min\n 0,5 x\nend")), "line 3: expected a number, found \"0,5\"");
    refused(lp(b"min\n \xc8\xe2\xe0\xed\nend"), "line 2: the name \"Èâàí\" is in an unknown code page");
}
