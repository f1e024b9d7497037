/** Masks passwords and joins lines. A message may contain one if it echoes a mistyped flag or comes from user code. */
export function sanitizeMessage(message: string): string {
  return message
    .replace(/(:\/\/[^\s:/]*:).*@/g, '$1***@')
    .replace(/(\w:)[^\s/\\]+@/g, '$1***@')
    .replace(/(password=)[^\s&]+/gi, '$1***')
    .replace(/\s*[\r\n]\s*/g, ' ')
    .trim()
}
