//! Reads the end of an X.509 certificate's validity (RFC 5280, section 4.1).

use std::time::SystemTime;

const VERSION: u8 = 0xa0;
const UTC_TIME: u8 = 0x17;

/// Takes one DER element from the front of `bytes`, and returns its tag and content.
fn element<'a>(bytes: &mut &'a [u8]) -> Option<(u8, &'a [u8])> {
    let (&tag, &first) = (bytes.split_off_first()?, bytes.split_off_first()?);
    let length = match usize::from(first) {
        short @ ..=0x7f => short,
        long @ 0x81..=0x84 => {
            bytes.split_off(..long - 0x80)?.iter().fold(0, |sum, &byte| sum << 8 | usize::from(byte))
        }
        _ => return None,
    };
    Some((tag, bytes.split_off(..length)?))
}

pub(super) fn not_after(mut certificate: &[u8]) -> Option<SystemTime> {
    let mut fields = element(&mut element(&mut certificate)?.1)?.1;
    // The version is optional. The serial number, the algorithm and the issuer are not.
    for _ in 0..3 + usize::from(fields.first() == Some(&VERSION)) {
        element(&mut fields)?;
    }
    let mut validity = element(&mut fields)?.1;
    element(&mut validity)?;
    let (tag, time) = element(&mut validity)?;
    let time = std::str::from_utf8(time).ok()?;
    let century = match tag {
        UTC_TIME if time < "50" => "20",
        UTC_TIME => "19",
        _ => "",
    };
    let time = format!("{century}{time}");
    let two = |at: usize| time.get(at..at + 2);
    let text = format!("{}-{}-{}T{}:{}:{}Z", time.get(..4)?, two(4)?, two(6)?, two(8)?, two(10)?, two(12)?);
    humantime::parse_rfc3339(&text).ok()
}
