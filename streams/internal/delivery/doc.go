// Package delivery hands a consumer group's messages to consumers, within the group's policy.
//
// There are three ways in: Next is XREADGROUP with ">", History is XREADGROUP with an ID, and Claim.Take is XCLAIM and
// XAUTOCLAIM. Two questions are kept apart from them:
//
//   - Which new message is next? A selector says (selector.go).
//   - May this message go out now, and what does that use up? The enforcer says, for every way in (enforcer.go).
//
// Reading an entry can fail, or unwind the command until a cold block is in memory. So a read first chooses its messages
// and writes them to the reply, changing nothing, and then logs what it has chosen (read.go).
package delivery
