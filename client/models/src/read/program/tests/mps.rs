use super::*;

fn with(old: &str, new: &str) -> Result<Program> {
    mps(edited(MILL_MPS, old, new))
}

#[test]
fn other_spellings_give_the_same_model() {
    assert_is_the_mill(mps(MILL_MPS));
    for (old, new) in [
        ("OBJSENSE\n    MAX", "OBJSENSE MAXIMIZE"),
        ("NAME mill\nOBJSENSE\n    MAX", "OBJSENSE\nMAX\nNAME"),
        ("NAME mill\nOBJSENSE\n    MAX", "*SENSE:Maximize\nNAME the old mill"),
        ("ROWS\n", "OBJNAME\n profit\nROWS\n* a comment\n\n"),
        (" E blend", "LAZYCONS\n E blend"),
        ("flour order 1", "flour order 1D0 $ a comment"),
        ("rhs order 1.5 blend -2", "order 1.5 blend \u{2212}2"),
        ("rng order 8.5", "order -8.5"),
        (" UP bnd shifts 3\n MI bnd bran", " UI shifts 3\n FR bran"),
        (" MI bnd bran", " LO bnd bran -1e30\n UP bnd bran Infinity"),
        (" MI bnd bran", " MI bnd bran 0\n PL bnd bran"),
        ("QUADOBJ", "QSECTION profit"),
        ("QUADOBJ", "SOS\nQMATRIX\n    flour bran 0.5"),
        ("flour flour -2\n    bran flour 0.5", "flour flour -2 bran 0.5"),
    ] {
        assert_is_the_mill(with(old, new));
    }
}

#[test]
fn a_range_widens_a_row_by_its_type_and_sign() {
    let read = with("rng order 8.5", "rng hours -6 blend 3").unwrap();
    assert_eq!((read.row_lower, read.row_upper), (vec![10.0, 1.5, -2.0], vec![16.0, INF, 1.0]));
    let read = with("rng order 8.5", "rng blend -3").unwrap();
    assert_eq!((read.row_lower[2], read.row_upper[2]), (-5.0, -2.0));
}

#[test]
fn an_integer_is_binary_only_without_any_bound() {
    for (bound, expected) in [
        ("", (0.0, 1.0)),
        (" BV bnd shifts\n", (0.0, 1.0)),
        (" LO bnd shifts 0\n", (0.0, INF)),
        (" UP bnd shifts -1\n LI bnd shifts -10E20\n", (-INF, -1.0)),
    ] {
        let read = with(" UP bnd shifts 3\n", bound).unwrap();
        assert_eq!((read.lower[1], read.upper[1]), expected, "{bound}");
        assert_eq!((read.integers, read.warnings.len()), (vec![1], usize::from(bound.is_empty())));
    }
}

#[test]
fn columns_can_have_the_names_of_sections() {
    let text = "ROWS\nN cost\nG RHS\nCOLUMNS\nRANGES cost 1 RHS 2\nNAME cost 3\nOBJSENSE cost 4\nRHS\nRHS RHS 5\nENDATA";
    let read = mps(text).unwrap();
    assert_eq!(read.columns, ["RANGES", "NAME", "OBJSENSE"]);
    assert_eq!((read.linear, read.row_lower), (vec![1.0, 3.0, 4.0], vec![5.0]));
}

#[test]
fn doubtful_readings_are_warned_of() {
    let read = with("RHS\n", "    flour blend 4 blend 1\nRHS\n").unwrap();
    assert_eq!(read.entries[3], (2, 0, 5.0));
    assert!(read.warnings[0].starts_with("line 16: \"flour\" is listed again"), "{:?}", read.warnings);
    assert!(read.warnings[1].contains("two coefficients in one row"));

    let read =
        mps("OBJNAME b\nROWS\n N a\n N b\n N c\nCOLUMNS\n x a 1 b 2\nRHS\n r a 3 b 4\nENDATA").unwrap();
    assert_eq!((read.linear, read.constant, read.rows.len()), (vec![2.0], -4.0, 0));
    assert!(read.warnings[0].ends_with("left out (and 1 more like it)"), "{:?}", read.warnings);

    let read = with("bran flour 0.5", "barn flour 0.5").unwrap();
    assert!(read.columns.len() == 4 && read.warnings[0].contains("\"barn\" is not under COLUMNS"));
}

#[test]
fn a_fixed_file_has_its_own_errors() {
    let text = "ROWS\n N  my cost\nCOLUMNS\n    my x      my cost            1.5\nENDATA";
    assert_eq!(mps(text).map(|read| (read.columns, read.linear)), Ok((vec!["my x".into()], vec![1.5])));
    refused(mps(edited(text, "1.5", "1,5")), "line 4: expected a number, found \"1,5\"");
    refused(mps(edited(text, "1.5", "     1.5")), "line 4: names with spaces need the fixed format");
}

#[test]
fn a_fault_names_its_line_and_cause() {
    for (old, new, words) in [
        ("ENDATA\n", "", "line 26: the file ends without ENDATA"),
        ("ENDATA\n", "ENDATA\nQMATRIX", "line 28: the file goes on after ENDATA"),
        ("RANGES", "RANGE", "line 19: unknown section \"RANGE\"; did you mean \"RANGES\"?"),
        ("MAX", "UP", "line 3: expected the sense MAX or MIN"),
        ("NAME", "*SENSE:Minimize\nNAME", "line 4: the file states both senses"),
        ("NAME mill", "Minimize x + y", "line 1: expected a section such as ROWS"),
        ("ROWS", "OBJNAME hours\nROWS", "OBJNAME names \"hours\", which is no row of type N"),
        (" G order", " G hours", "line 7: there is already a row named \"hours\""),
        (" G order", " X order", "line 7: expected the row type"),
        (" N profit", " N profit 2 1 0 0", "line 5: several objectives can't be used"),
        ("flour order 1", "flour orders 1", "line 11: unknown row \"orders\""),
        ("flour order 1", "flour order 1 blend", "line 11: expected a column, then"),
        ("flour order 1", "flour order NaN", "line 11: expected a number, found \"NaN\""),
        ("flour order 1", "flour order 1,5", "line 11: expected a number, found \"1,5\"; write decimals"),
        ("flour order 1", "flour order 1e30", "line 11: only a bound can be infinite"),
        ("flour order 1", "fl\u{1b}our order 1", "line 11: the name \"fl\\u{1b}our\" has a control"),
        ("'INTORG'", "'SOSORG'", "line 12: markers such as"),
        ("    M2 'MARKER' 'INTEND'\n", "", "line 15: the integer columns have no end"),
        ("rhs order", "other order", "line 18: this section has the sets \"rhs\" and \"other\""),
        ("rhs order", "rhs hours", "line 18: row \"hours\" has a second right-hand side"),
        ("blend -2", "blend inf", "line 18: row \"blend\" must lie from inf to inf"),
        ("order 1.5", "order -inf", "line 20: row \"order\" has a range"),
        ("profit -7", "profit inf", "line 17: only a bound can be infinite"),
        ("rng order", "rng profit", "line 20: the objective \"profit\" can't have a range"),
        ("shifts 3", "shifts -3", "line 22: column \"shifts\" has the upper bound -3 and no lower bound"),
        ("shifts 3", "shift 3", "line 22: unknown column \"shift\""),
        ("shifts 3", "shifts", "line 22: expected a number, found \"shifts\""),
        ("MI bnd bran", "LO bnd shifts 4", "line 23: column \"shifts\" must lie from 4 to 3"),
        ("MI bnd bran", "UP bnd shifts 4", "line 23: column \"shifts\" has two upper bounds, 3 and 4"),
        ("MI bnd bran", "SC bnd bran 4", "line 23: semi-continuous columns can't be used"),
        ("MI bnd bran", "XX bnd bran", "line 23: expected the bound type"),
        ("QUADOBJ", "QMATRIX", "line 26: the entry of \"bran\" and \"flour\" has no equal mirror image"),
        (
            "flour flour -2",
            "flour bran 0.5",
            "line 25: the entry of \"flour\" and \"bran\" is listed in both",
        ),
        ("QUADOBJ", "QCMATRIX hours", "line 24: quadratic constraints can't be used"),
        ("QUADOBJ", "QSECTION hours", "line 24: quadratic constraints can't be used"),
        ("ENDATA", "SOS\n S1 s\nENDATA", "line 28: SOS constraints can't be used"),
        ("ENDATA", "INDICATORS\n IF hours shifts 1\nENDATA", "line 28: indicator constraints can't be used"),
    ] {
        refused(with(old, new), words);
    }
    refused(mps("ROWS\n N cost\nENDATA"), "the model has no columns");
    refused(with("flour order", &format!("{} order", "x".repeat(1001))), "over 1000 bytes long");
}
