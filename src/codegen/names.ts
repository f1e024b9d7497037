import { InvalidArgumentError } from '../errors.js'

/** A sort order that is the same in every locale. It compares UTF-8 bytes, as UTF-16 is not in code point order. */
export const byCodePoint = (a: string, b: string): number => Buffer.compare(Buffer.from(a), Buffer.from(b))

/** Formats a name for a message: quoted, and on one line. */
export const displayName = (name: string): string => JSON.stringify(name)

function words(name: string): string[] {
  return name
    .replace(/([\p{Ll}\p{N}\p{Lo}]\p{M}*)(\p{Lu})/gu, '$1 $2')
    .replace(/(\p{Lu})(\p{Lu}(?!s(?!\p{Ll}))\p{Ll})/gu, '$1 $2')
    .toLowerCase()
    .split(/[^\p{L}\p{M}\p{N}$]+/u)
    .filter(Boolean)
}

export const capitalize = (word: string): string => word.replace(/^./u, (first) => first.toUpperCase())

export const pascalCase = (name: string): string => words(name).map(capitalize).join('')

/** Leading underscores stay, so that `_id` and `id` remain two names. */
export function camelCase(name: string): string {
  const [first, ...rest] = words(name)
  return first === undefined ? name : name.replace(/[^_].*/s, '') + first + rest.map(capitalize).join('')
}

/** The last sentence of a message about an unknown name: a close match, or the list of choices. */
export function suggest(wrong: string, choices: readonly string[]): string {
  const normalize = (name: string): string => words(name).join('')
  const near = choices.find((choice) => normalize(choice) === normalize(wrong))
  if (near !== undefined) return `Did you mean ${displayName(near)}?`
  if (choices.length === 0) return 'There are none.'
  const sorted = choices.toSorted(byCodePoint)
  return `Choose from ${sorted.slice(0, 15).map(displayName).join(', ')}${sorted.length > 15 ? ', …' : '.'}`
}

/** Throws if two items would get the same name in TypeScript. */
export function assertDistinct<T extends { readonly field: string }>(
  items: readonly T[],
  describe: (first: T, second: T) => string,
  remedy: string,
): void {
  const seen = new Map<string, T>()
  for (const item of items) {
    const other = seen.get(item.field)
    if (other)
      throw new InvalidArgumentError(
        `${describe(other, item)} would both be ${displayName(item.field)}. ${remedy}`,
      )
    seen.set(item.field, item)
  }
}

/** Reads own properties only, since a table or column may be named `constructor`. */
export function getOwn<T>(record: { readonly [name: string]: T } | undefined, name: string): T | undefined {
  return record && Object.hasOwn(record, name) ? record[name] : undefined
}
