/** Our own messages hold no password, but one may echo a mistyped flag or url, or come from the user's code. */
export function oneSafeLine(message: string): string {
  return message
    .replace(/(:\/\/[^\s:/]*:).*@/g, '$1***@')
    .replace(/(\w:)[^\s/\\]+@/g, '$1***@')
    .replace(/(password=)[^\s&]+/gi, '$1***')
    .replace(/\s*[\r\n]\s*/g, ' ')
    .trim()
}
