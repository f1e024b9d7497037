import { InvalidArgumentError } from '../errors.js'
import { quote } from '../schema/model.js'
import { describeType } from '../util/describe-type.js'
import { isRecord } from '../util/options.js'
import type { Context, Extension } from './context.js'
import { METHODS } from './methods.js'

export function repository(context: Context, id: string): object {
  context.engine.model.table(id)
  const methods = METHODS.map(([name, method]) => [name, (...given: unknown[]) => method(context, id, given)])
  return extensible(Object.fromEntries(methods) as object)
}

function extensible(members: object): object {
  const self: Record<string, unknown> = merged(members, {
    extend: (extension: Extension) => extensible(extended(self, extension)),
    pick: (...names: string[]) => Object.fromEntries(names.map((name) => [name, member(self, name)])),
  })
  return self
}

function member(repository: Record<string, unknown>, name: string): unknown {
  // These two would hand out what was not picked.
  if (Object.hasOwn(repository, name) && name !== 'extend' && name !== 'pick') {
    const value = repository[name]
    return typeof value === 'function' ? value.bind(repository) : value
  }
  throw new InvalidArgumentError(
    `The repository has no method ${quote(String(name))} to pick. Extend it first.`,
  )
}

/** The extension gets the object as it was before, so a method that it replaces can call the earlier one. */
export function extended(base: object, extension: Extension): Record<string, unknown> {
  const added: unknown = typeof extension === 'function' ? extension(base) : undefined
  if (isRecord(added)) return merged(base, added)
  throw new InvalidArgumentError(
    `extend got ${describeType(added)} from its argument. It takes a function that returns an object of methods.`,
  )
}

/** Unlike a spread, this leaves getters unread. */
function merged(base: object, added: object): Record<string, unknown> {
  return Object.defineProperties(
    {},
    { ...Object.getOwnPropertyDescriptors(base), ...Object.getOwnPropertyDescriptors(added) },
  )
}
