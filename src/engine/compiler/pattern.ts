import { InvalidArgumentError } from '../../errors.js'

/** How another pattern language spells the parts of a `like` pattern. */
export interface PatternWords {
  readonly any: string
  readonly one: string
  readonly literal: (character: string) => string
}

/** Rewrites a `like` pattern. Case is ignored by listing each letter's forms, which no locale can change. */
export function translatePattern(pattern: string, ignoreCase: boolean, words: PatternWords): string {
  checkPattern(pattern)
  return pattern.replace(/\\?(.)/gsu, (whole, character: string) => {
    if (whole === '%') return words.any
    if (whole === '_') return words.one
    const forms = ignoreCase ? caseForms(character) : character
    return forms === character ? words.literal(character) : `[${forms}]`
  })
}

export function checkPattern(pattern: string): void {
  let backslashes = 0
  while (pattern[pattern.length - 1 - backslashes] === '\\') backslashes++
  if (backslashes % 2 === 1) {
    throw new InvalidArgumentError('A `like` pattern ends in a lone backslash. Double it, or use `endsWith`.')
  }
}

function caseForms(character: string): string {
  const upper = character.toUpperCase()
  const forms = new Set([character, character.toLowerCase(), upper, upper.toLowerCase()])
  if (upper === 'Σ') forms.add('ς')
  // 'ß' has the upper case 'SS', which no one character matches.
  return [...forms].filter((form) => [...form].length === 1).join('')
}

export const escapePattern = (text: string): string => text.replace(/[\\%_]/g, '\\$&')
