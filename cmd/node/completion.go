package main

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/alecthomas/kong"
)

type completionCommand struct {
	Shell string `arg:"" enum:"bash,zsh,fish" help:"bash, zsh or fish."`
}

func (completionCommand) Help() string {
	return `Examples:

	source <(PROGRAM completion bash)
	PROGRAM completion fish > ~/.config/fish/completions/PROGRAM.fish`
}

func (c completionCommand) Run(s *session, parsed *kong.Context) error {
	script := bashCompletion(parsed.Model.Node)
	switch c.Shell {
	case "zsh":
		script = "autoload -U +X bashcompinit && bashcompinit\n" + script
	case "fish":
		script = fishCompletion(parsed.Model.Node)
	}
	_, err := fmt.Fprint(s.out, script)
	return err
}

const bashTemplate = `_vantage() {
	local word words='%s'
	for word in "${COMP_WORDS[@]:1:$((COMP_CWORD-1))}"; do
		case $word in
%s		esac
	done
	case ${COMP_WORDS[COMP_CWORD-1]} in
	--quality) words='auto full reduced keyframes small audio' ;;
	completion) words='bash zsh fish' ;;
	%s) words= ;;
	*) words="$words %s" ;;
	esac
	word=${COMP_WORDS[COMP_CWORD]}
	# Where a command has only flags to offer, file names come first.
	[[ -z $word && $words != [a-z]* ]] || COMPREPLY=($(compgen -W "$words" -- "$word"))
}
complete -o default -F _vantage %s
`

func bashCompletion(root *kong.Node) string {
	var commands, takingValue []string
	var cases strings.Builder
	flagsOf := func(n *kong.Node) string {
		var names []string
		for _, flag := range n.Flags {
			names = append(names, "--"+flag.Name)
			if !flag.IsBool() {
				takingValue = append(takingValue, "--"+flag.Name)
			}
		}
		return strings.Join(names, " ")
	}
	for _, command := range root.Leaves(true) {
		commands = append(commands, command.Name)
		fmt.Fprintf(&cases, "\t\t%s) words='%s'; break ;;\n", command.Name, flagsOf(command))
	}
	global := flagsOf(root)
	return fmt.Sprintf(bashTemplate, strings.Join(commands, " "), &cases, strings.Join(takingValue, "|"), global, shellQuote(root.Name))
}

func fishCompletion(root *kong.Node) string {
	var script strings.Builder
	line := func(condition, rest, help string) {
		fmt.Fprintf(&script, "complete -c %s -n %s %s -d %s\n", shellQuote(root.Name), shellQuote(condition), rest, shellQuote(help))
	}
	flags := func(condition string, n *kong.Node) {
		for _, flag := range n.Flags {
			if flag.IsBool() {
				line(condition, "-l "+flag.Name, flag.Help)
			} else {
				line(condition, "-r -l "+flag.Name, flag.Help)
			}
		}
	}
	flags("true", root)
	for _, command := range root.Leaves(true) {
		line("__fish_use_subcommand", "-f -a "+command.Name, command.Help)
		flags("__fish_seen_subcommand_from "+command.Name, command)
	}
	return script.String()
}

var plainWord = regexp.MustCompile(`^[\w./:,=@+-]+$`)

func shellQuote(text string) string {
	if plainWord.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}
