//! Laws of the address policy, over pure functions. Nothing here looks a name up or connects.

use std::collections::BTreeSet;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use hyper::Method;
use proptest::prelude::*;

use super::address::is_public;
use super::policy::{judge, may_connect};
use super::target::Target;
use crate::properties::seeded;
use crate::workspace::settings::{HostRule, NetworkSettings};

/// Special networks are a small share of all addresses, so most of these lie in or beside one.
fn any_ipv4() -> impl Strategy<Value = Ipv4Addr> {
    let firsts = prop::sample::select(vec![0, 10, 100, 127, 169, 172, 192, 198, 203, 224, 255]);
    let seconds = prop::sample::select(vec![0, 15, 16, 18, 31, 32, 51, 64, 168, 254]);
    let octets = (prop_oneof![3 => firsts, 1 => any::<u8>()], seconds, 0..3_u8, any::<u8>());
    octets.prop_map(|octets| <[u8; 4]>::from(octets).into())
}

/// From so few labels that rules and requests often meet.
const NAME: &str = r"([ab]{1,2}\.){1,2}example";

fn any_rules() -> impl Strategy<Value = Vec<HostRule>> {
    let rule = r"(\*\.)?([ab]\.){0,2}example(:443|:8123)?".prop_map(|rule| rule.parse().unwrap());
    prop::collection::vec(rule, 0..6)
}

fn is_allowed(allow: &[HostRule], narrowed: Option<&[HostRule]>, url: &str) -> bool {
    let settings = NetworkSettings { allow: allow.iter().cloned().collect(), ..Default::default() };
    judge(&settings, narrowed, &Method::GET, &Target::parse(url).unwrap()).is_ok()
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn an_ipv4_address_gains_nothing_from_an_ipv6_embedding(address in any_ipv4()) {
        let bits = u128::from(address.to_bits());
        let verdict = |bits| is_public(Ipv6Addr::from_bits(bits).into());
        let (mapped, nat64) = (0xffff << 32 | bits, 0x64_ff9b << 96 | bits);
        prop_assert_eq!([mapped, nat64].map(verdict), [is_public(address.into()); 2]);
        let (compatible, six_to_four, teredo) = (bits, 0x2002 << 112 | bits << 80, 0x2001 << 112 | bits);
        prop_assert_eq!([compatible, six_to_four, teredo].map(verdict), [false; 3]);
    }

    #[test]
    fn nothing_that_the_standard_library_calls_special_is_public(
        old in any_ipv4(),
        first in prop_oneof![0xfc00..=0xffff_u16, any::<u16>()],
        rest: u128,
    ) {
        let is_special = old.is_private() || old.is_loopback() || old.is_link_local()
            || old.is_multicast() || old.is_broadcast() || old.is_documentation();
        prop_assert!(!(is_special && is_public(old.into())));
        let new = Ipv6Addr::from_bits(u128::from(first) << 112 | rest >> 16);
        let is_special = new.is_unique_local() || new.is_unicast_link_local() || new.is_multicast();
        prop_assert!(!(is_special && is_public(new.into())));
    }

    #[test]
    fn every_spelling_of_an_address_is_one_target(address in any_ipv4()) {
        let ([first, second, third, fourth], bits) = (address.octets(), address.to_bits());
        for host in [
            format!("{address}."),
            format!("{bits}"),
            format!("{bits:#x}"),
            format!("0{first:o}.{second:#x}.{third}.{fourth}"),
            format!("{first}.{}", bits & 0xff_ffff),
            format!("[{}]", address.to_ipv6_mapped()),
        ] {
            let target = Target::parse(&format!("http://{host}/")).unwrap();
            prop_assert_eq!(target.to_string(), format!("http://{address}/"));
        }
    }

    #[test]
    fn only_a_rule_for_that_very_address_and_port_opens_a_special_one(
        address in any_ipv4(),
        names in any_rules(),
        port in 1024..u16::MAX,
    ) {
        let mut allow = BTreeSet::from_iter(names);
        let is_open = is_public(address.into());
        for form in [IpAddr::from(address), address.to_ipv6_mapped().into()] {
            prop_assert_eq!(may_connect(&allow, form, port), is_open);
        }
        allow.insert(format!("{address}:{port}").parse().unwrap());
        prop_assert!(may_connect(&allow, address.to_ipv6_mapped().into(), port));
        prop_assert_eq!(may_connect(&allow, address.into(), port + 1), is_open);
    }

    #[test]
    fn a_wildcard_matches_whole_labels_below_its_name(parent in r"[ab]\.example", name in NAME) {
        let allow = [format!("*.{parent}").parse().unwrap()];
        let labels: Vec<_> = name.split('.').collect();
        let is_below = labels[1..].join(".") == parent;
        prop_assert_eq!(is_allowed(&allow, None, &format!("https://{name}/")), is_below);
        let respelt = format!("https://user@{}.:443/", name.to_uppercase());
        prop_assert_eq!(is_allowed(&allow, None, &respelt), is_below);
    }

    #[test]
    fn a_tasks_own_list_allows_just_what_both_lists_do(
        allow in any_rules(),
        own in any_rules(),
        name in NAME,
        port in "(:8123)?",
    ) {
        let url = format!("https://{name}{port}/");
        let by_both = is_allowed(&allow, None, &url) && is_allowed(&own, None, &url);
        prop_assert_eq!(is_allowed(&allow, Some(&own), &url), by_both);
    }
}
