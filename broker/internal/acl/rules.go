package acl

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"github.com/millrace-mq/millrace/internal/contracts/command"
)

// problem says, in Redis's words, what is wrong with a rule. It is empty if nothing is.
type problem string

const (
	badSyntax       problem = "Syntax error"
	unknownName     problem = "Unknown command or category name in ACL"
	nestedFirstArg  problem = "Allowing first-arg of a subcommand is not supported"
	noSuchPassword  problem = "The password you are trying to remove from the user does not exist"
	badDigest       problem = "The password hash must be exactly 64 characters and contain only lowercase hexadecimal characters"
	unclosedBracket problem = "Unmatched parenthesis in acl selector"
	afterAllKeys    problem = "Adding a pattern after the * pattern (or the 'allkeys' flag) is not valid and does not have any effect. " +
		"Try 'resetkeys' to start with an empty list of patterns"
	afterAllChannels problem = "Adding a pattern after the * pattern (or the 'allchannels' flag) is not valid and does not have any effect. " +
		"Try 'resetchannels' to start with an empty list of channels"
)

// fault is a rule that could not be applied.
type fault struct {
	rule     string
	position int // from 1
	problem  problem
}

// reply is the error for ACL SETUSER. It leaves out any password or digest.
func (f *fault) reply() error {
	shown := string(command.Quotable([]byte(f.rule)))
	if at := strings.IndexAny(shown, "><#!"); at == 0 || at > 0 && shown[0] == '(' {
		shown = shown[:at+1] + "(redacted)"
	}
	if f.problem == unclosedBracket {
		return command.Errorf("ERR %s starting at '%s'.", f.problem, shown)
	}
	return command.Errorf("ERR Error in ACL SETUSER modifier '%s': %s", shown, f.problem)
}

// inFile describes the fault for a log. It quotes only a rule that cannot be a password that lost its ">".
func (f *fault) inFile() string {
	if f.problem != badSyntax && strings.IndexAny(f.rule, "+-~%&") == 0 {
		return fmt.Sprintf("rule %q: %s", f.rule, f.problem)
	}
	return fmt.Sprintf("rule %d: %s", f.position, f.problem)
}

// parser applies the rules of ACL SETUSER.
type parser struct {
	table       *command.Table // if nil, any name is accepted as a command's
	allChannels bool           // what a new selector starts with
}

func (p parser) blank() profile { return profile{selectors: []selector{{allChannels: p.allChannels}}} }

// apply returns what the rules make of a profile. It does not change the slices of the one given, which may be published.
func (p parser) apply(u profile, rules []string) (profile, *fault) {
	u.passwords = slices.Clone(u.passwords)
	u.selectors = slices.Clone(u.selectors)
	u.selectors[0] = u.selectors[0].clone()
	for i := 0; i < len(rules); i++ {
		rule, position := rules[i], i+1
		if strings.HasPrefix(rule, "(") {
			more := slices.IndexFunc(rules[i:], closesSelector)
			if more < 0 {
				return profile{}, &fault{rule, position, unclosedBracket}
			}
			rule = strings.Join(rules[i:i+more+1], " ")
			i += more
		}
		if problem := p.userRule(&u, rule); problem != "" {
			return profile{}, &fault{rule, position, problem}
		}
	}
	u.unrestricted = u.selectors[0].unrestricted()
	return u, nil
}

func closesSelector(word string) bool { return strings.HasSuffix(word, ")") }

func (p parser) userRule(u *profile, rule string) problem {
	switch word := strings.ToLower(rule); {
	case word == "":
	case word == "on", word == "off":
		u.enabled = word == "on"
	case word == "nopass", word == "resetpass":
		u.passwords = nil
		u.noPassword = word == "nopass"
	case word == "sanitize-payload", word == "skip-sanitize-payload":
		u.skipSanitize = word != "sanitize-payload"
	case word == "clearselectors":
		u.selectors = u.selectors[:1]
	case word == "reset":
		*u = p.blank()
	case strings.IndexAny(rule, "><#!") == 0:
		return passwordRule(u, rule[0], rule[1:])
	case rule[0] == '(':
		s := selector{allChannels: p.allChannels}
		for inner := range strings.FieldsFuncSeq(rule[1:len(rule)-1], isSpace) {
			if problem := p.selectorRule(&s, inner); problem != "" {
				return problem
			}
		}
		u.selectors = append(u.selectors, s)
	default:
		return p.selectorRule(&u.selectors[0], rule)
	}
	return ""
}

func passwordRule(u *profile, operator byte, operand string) problem {
	sum := sha256.Sum256([]byte(operand))
	if operator == '#' || operator == '!' {
		decoded, err := hex.DecodeString(operand)
		if err != nil || len(decoded) != len(sum) || operand != strings.ToLower(operand) {
			return badDigest
		}
		sum = digest(decoded)
	}
	switch at := slices.Index(u.passwords, sum); {
	case operator == '>' || operator == '#':
		u.noPassword = false
		if at < 0 {
			u.passwords = append(u.passwords, sum)
		}
	case at < 0:
		return noSuchPassword
	default:
		u.passwords = slices.Delete(u.passwords, at, at+1)
	}
	return ""
}

func (p parser) selectorRule(s *selector, rule string) problem {
	switch word := strings.ToLower(rule); {
	case !validName(rule):
		return badSyntax
	case word == "allkeys", word == "~*", word == "resetkeys":
		s.keys = nil
		s.allKeys = word != "resetkeys"
	case word == "allchannels", word == "&*", word == "resetchannels":
		s.channels = nil
		s.allChannels = word != "resetchannels"
	case word == "alldbs": // Valkey 9.1 writes it for every user. All users have all databases here.
	case word == "allcommands", word == "+@all":
		s.commands = nil
		s.allCommands = true
	case word == "nocommands", word == "-@all":
		s.commands = nil
		s.allCommands = false
	case rule[0] == '~', rule[0] == '%':
		return s.addKeys(rule)
	case rule[0] == '&' && s.allChannels:
		return afterAllChannels
	case rule[0] == '&':
		if !slices.Contains(s.channels, rule[1:]) {
			s.channels = append(s.channels, rule[1:])
		}
	case rule[0] == '+', rule[0] == '-':
		return p.addCommands(s, commandRule{allow: rule[0] == '+', name: word[1:]})
	default:
		return badSyntax
	}
	return ""
}

func (s *selector) addKeys(rule string) problem {
	if s.allKeys {
		return afterAllKeys
	}
	prefix, pattern, ok := strings.Cut(rule, "~")
	access := map[string]command.Access{
		"": command.ReadsWrites, "%R": command.Reads, "%W": command.Writes,
		"%RW": command.ReadsWrites, "%WR": command.ReadsWrites,
	}[strings.ToUpper(prefix)]
	if !ok || access == 0 {
		return badSyntax
	}
	at := slices.IndexFunc(s.keys, func(k keyPattern) bool { return k.pattern == pattern })
	if at < 0 {
		at = len(s.keys)
		s.keys = append(s.keys, keyPattern{pattern: pattern})
	}
	s.keys[at].access |= access
	return ""
}

func (p parser) addCommands(s *selector, rule commandRule) problem {
	if problem := p.resolve(&rule); problem != "" {
		return problem
	}
	// Dropping the rules that this one overrides keeps the list no longer than the table.
	s.commands = append(slices.DeleteFunc(s.commands, func(old commandRule) bool {
		return old.name == rule.name || strings.HasPrefix(old.name, rule.name+"|")
	}), rule)
	return ""
}

// resolve fills in the category or the command that a rule's name stands for.
func (p parser) resolve(rule *commandRule) problem {
	if name, isCategory := strings.CutPrefix(rule.name, "@"); isCategory {
		rule.category = categoryNamed(name)
		if rule.category == 0 {
			return unknownName
		}
		return ""
	}
	if p.table == nil {
		return ""
	}
	if spec := p.table.Named([]byte(rule.name)); spec != nil {
		rule.command = spec.FullName
		return ""
	}
	if onlyInRedis(rule.name) {
		return ""
	}
	// What is left is the form +select|0, which allows a command with one first argument.
	bar := strings.LastIndexByte(rule.name, '|')
	if bar < 0 || !rule.allow {
		return unknownName
	}
	spec := p.table.Named([]byte(rule.name[:bar]))
	rule.firstArg = rule.name[bar+1:]
	switch {
	case spec == nil:
		return unknownName
	case spec.Parent != nil:
		return nestedFirstArg
	case rule.firstArg == "":
		return badSyntax
	case len(spec.Subcommands) > 0:
		return unknownName
	}
	rule.command = spec.FullName
	return ""
}

func categoryNamed(name string) command.Category {
	if bit := slices.Index(command.AllCategories.Names(), strings.ToLower(name)); bit >= 0 {
		return 1 << bit
	}
	return 0
}

func validName(name string) bool {
	return !strings.ContainsFunc(name, isSpace) && !strings.Contains(name, "\x00")
}

func isSpace(r rune) bool { return r == ' ' || '\t' <= r && r <= '\r' }
