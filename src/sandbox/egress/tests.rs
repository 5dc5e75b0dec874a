//! The rules, as pure functions. Nothing here touches a network.
