import { InvalidArgumentError } from '../errors.js'

/** An order that no locale or engine changes. UTF-8 sorts as code points do, where JavaScript's UTF-16 does not. */
export const byCodePoint = (a: string, b: string): number => Buffer.compare(Buffer.from(a), Buffer.from(b))

/** A name as it stands in a message: quoted, and on one line. */
export const quote = (name: string): string => JSON.stringify(name)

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

/** Ends a message about a wrong name with the right one, or with the choices. */
export function suggest(wrong: string, choices: readonly string[]): string {
  const loosely = (name: string): string => words(name).join('')
  const near = choices.find((choice) => loosely(choice) === loosely(wrong))
  if (near !== undefined) return `Did you mean ${quote(near)}?`
  if (choices.length === 0) return 'There are none.'
  const sorted = choices.toSorted(byCodePoint)
  return `Choose from ${sorted.slice(0, 15).map(quote).join(', ')}${sorted.length > 15 ? ', …' : '.'}`
}

/** Fails if two things would get one name in TypeScript. */
export function assertDistinct<T extends { readonly field: string }>(
  items: readonly T[],
  describe: (first: T, second: T) => string,
  remedy: string,
): void {
  const seen = new Map<string, T>()
  for (const item of items) {
    const other = seen.get(item.field)
    if (other)
      throw new InvalidArgumentError(`${describe(other, item)} would both be ${quote(item.field)}. ${remedy}`)
    seen.set(item.field, item)
  }
}

/** Looks up a name from the database, which may be `constructor`. */
export function own<T>(record: { readonly [name: string]: T } | undefined, name: string): T | undefined {
  return record && Object.hasOwn(record, name) ? record[name] : undefined
}
