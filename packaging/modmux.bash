# Bash completion for modmux.
# shellcheck shell=bash

_modmux_offer() { mapfile -t -O "${#COMPREPLY[@]}" COMPREPLY < <(compgen "$@" -- "${COMP_WORDS[COMP_CWORD]}"); }

_modmux_offer_files() {
  compopt -o filenames 2>/dev/null
  _modmux_offer -f
}

_modmux_offer_profiles() {
  _modmux_offer -W "$("${COMP_WORDS[0]}" profiles 2>/dev/null | awk 'NR > 1 { print $1 }')"
  ((${#COMPREPLY[@]} > 0)) || _modmux_offer_files
}

_modmux_offer_ports() {
  _modmux_offer -W "$(compgen -G '/dev/serial/by-id/*'; compgen -G '/dev/serial[0-9]'; compgen -G '/dev/tty[A-Z]*')"
  ((${#COMPREPLY[@]} > 0)) || _modmux_offer_files
}

_modmux_offer_flags() {
  local line='--port --baud --format --direction --gpio --gpio-chip --timeout --quirks --trace'
  line+=' --protocol --certificate --key --ca --accept --registration --registration-hex --logger'
  case ${COMP_WORDS[1]} in
    run) _modmux_offer -W '--config --port --baud --format --protocol --timeout --retries --max-wait --cache --listen --web --trace --help' ;;
    demo) _modmux_offer -W '--listen --web --trace --help' ;;
    scan) _modmux_offer -W "$line --addresses --all-speeds --thorough --listen --duration --help" ;;
    read) _modmux_offer -W "$line --slave --unit --start --count --table --profile --json --help" ;;
    write) _modmux_offer -W "$line --slave --unit --profile --json --help" ;;
    import) _modmux_offer -W '--numbering --word-order --factor --base --type --list --table --column --device --encoding --help' ;;
    check | tags) _modmux_offer -W '--config --help' ;;
    profiles) _modmux_offer -W '--source --help' ;;
  esac
}

_modmux() {
  COMPREPLY=()
  if ((COMP_CWORD == 1)); then
    _modmux_offer -W 'run demo check tags scan read write profiles import --help --version'
    return
  fi
  case ${COMP_WORDS[COMP_CWORD - 1]} in
    -c | --config | --gpio-chip | --certificate | --key | --ca) _modmux_offer_files ;;
    --port) _modmux_offer_ports ;;
    --profile) _modmux_offer_profiles ;;
    --baud) _modmux_offer -W '1200 2400 4800 9600 19200 38400 57600 115200' ;;
    --format) _modmux_offer -W '8N1 8E1 8O1 8N2 8E2 8O2 7E1 7O1 7N2' ;;
    --protocol) _modmux_offer -W 'rtu ascii' ;;
    --direction) _modmux_offer -W 'auto kernel rts rts-inverted gpio gpio-inverted' ;;
    --quirks) _modmux_offer -W 'any-transaction-id any-reply-address loose-write-ack any-reply-size swapped-crc exact-reads' ;;
    --numbering) _modmux_offer -W 'wire 1-based 40001' ;;
    --word-order) _modmux_offer -W 'high-first low-first' ;;
    --factor) _modmux_offer -W 'multiplies divides exponent decimals' ;;
    --base) _modmux_offer -W '10 16' ;;
    --type) _modmux_offer -W 'u16 s16 u32 s32 f32' ;;
    --list) _modmux_offer -W 'sensors binary_sensors' ;;
    --column | --device | --encoding) ;;
    --table) _modmux_offer -W 'holding input coil discrete' ;;
    --addresses | --cache | --count | --duration | --gpio | --listen | --logger | --max-wait | --registration | --registration-hex | --retries | --slave | --start | --timeout | --unit | --web) ;;
    *)
      case ${COMP_WORDS[1]}:${COMP_WORDS[COMP_CWORD]} in
        *:-*) _modmux_offer_flags ;;
        run:[!-]* | check:* | tags:* | import:*) _modmux_offer_files ;;
        profiles:*) _modmux_offer_profiles ;;
        *) _modmux_offer_flags ;;
      esac
      ;;
  esac
}

complete -F _modmux modmux
