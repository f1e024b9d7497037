import { InvalidArgumentError } from '../errors.js'
import { quote } from '../schema/model.js'
import { describeType } from '../util/describe-type.js'
import { isRecord } from '../util/options.js'
import type { Context, Extension } from './context.js'
import { METHODS } from './methods.js'

export function repository(context: Context, id: string): object {
  context.engine.model.table(id)
  const members: Record<string, unknown> = {}
  for (const [name, method] of Object.entries(METHODS))
    members[name] = (...given: unknown[]) => method(context, id, given)
  return extensible(members)
}

function extensible(self: Record<string, unknown>): object {
  const methods = {
    extend: (extension: Extension) => extensible(extended(self, extension, {})),
    pick: (...names: string[]) => Object.fromEntries(names.map((name) => [name, member(self, name)])),
  }
  return Object.defineProperties(self, Object.getOwnPropertyDescriptors(methods))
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
export function extended<T extends object>(base: object, extension: Extension, into: T): T {
  const added: unknown = typeof extension === 'function' ? extension(base) : undefined
  // Unlike a spread, this leaves getters unread.
  if (isRecord(added)) return Object.defineProperties(into, { ...ownMembers(base), ...ownMembers(added) })
  throw new InvalidArgumentError(
    `extend got ${describeType(added)} from its argument. It takes a function that returns an object of methods.`,
  )
}

function ownMembers(object: object): PropertyDescriptorMap {
  const members = Object.getOwnPropertyDescriptors(object) as PropertyDescriptorMap
  // A frozen object's members must still be replaceable by `extend` and `pick`.
  for (const member of Object.values(members)) member.configurable = true
  return members
}
