import { InvalidArgumentError } from '../errors.js'
import { describeType } from './describe-type.js'

export function isRecord(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === '[object Object]'
}

/** Rejects unknown options. Ignoring a mistyped one could silently drop a filter or a lock. */
export function checkOptions(call: string, options: unknown, known: readonly string[]): void {
  if (!isRecord(options)) {
    throw new InvalidArgumentError(
      `${call} was given ${describeType(options)} as its options. It takes an object.`,
    )
  }
  for (const name of Object.keys(options)) {
    if (known.includes(name)) continue
    throw new InvalidArgumentError(`${call} has no option "${name}". It takes ${known.join(', ')}.`)
  }
}

export function checkWholeNumber(name: string, value: unknown, least: number, most = Infinity): number {
  if (Number.isSafeInteger(value) && (value as number) >= least && (value as number) <= most)
    return value as number
  const range = most === Infinity ? `${least} or more` : `from ${least} to ${most.toLocaleString('en-US')}`
  throw new InvalidArgumentError(`\`${name}\` takes a whole number, ${range}.`)
}
