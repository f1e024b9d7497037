import { InvalidArgumentError } from '../../errors.js'
import { quote } from '../../schema/model.js'
import { isRecord } from '../../util/options.js'
import type { Context } from '../context.js'
import { FLAG, flagOf } from './flag.js'
import { isTransientContext, transientContext } from './items.js'

const WRITES = ['create', 'update', 'save', 'destroy', 'restore', 'purge']

/** The context in which a call runs. It is the in-memory one if the entities are flagged as transient. */
export function contextForEntities(
  context: Context,
  verb: string,
  id: string,
  [first, second]: readonly unknown[],
): Context {
  const refuse = (problem: string): never => {
    throw new InvalidArgumentError(`${verb} on ${quote(id)} ${problem}`)
  }
  const within = isTransientContext(context)
  if (!context.lifecycles(context.engine.model.table(id)).transient) {
    if (!within || !WRITES.includes(verb)) return context
    refuse(
      'was called among transient items, and that table keeps none. ' +
        `Give it \`transient: true\`; or, in a hook, leave out the call where the entity has \`${FLAG}\`.`,
    )
  }

  const entities: readonly unknown[] = Array.isArray(first) ? first : [first]
  const transient = within || flagOf(entities[0]) === true
  if (entities.some((entity) => (flagOf(entity) ?? within) !== transient)) {
    refuse(
      within
        ? `was given \`${FLAG}: false\` among transient items. Reach stored rows through the store itself.`
        : 'was given both transient items and stored rows or bare keys. Make a call for each sort.',
    )
  }
  // An empty list is neither transient nor stored.
  if (verb === 'update' && entities.length > 0 && (flagOf(second) ?? transient) !== transient) {
    refuse(
      `was given changes whose \`${FLAG}\` differs from the target's, and cannot move an entity. ` +
        'A bare key means a stored row, so name an item by the item itself, or through `store.transient`.',
    )
  }
  if (!transient) return context

  if (verb === 'history' || verb === 'revert' || context.moment !== undefined)
    refuse('asked for the past of transient items, which have no history. Ask about stored rows.')
  if (!within && verb !== 'update' && isRecord(second) && second.lock !== undefined)
    refuse('asked to lock transient items, which take no part in transactions. Leave out `lock`.')
  const table = context.engine.model.table(id)
  if (context.rules.tenants.some(({ policy }) => 'parents' in (policy.ownershipOf(table) ?? {})))
    refuse(
      "was called on transient items that would belong to the tenant through stored parents. Give the table the tenant's field.",
    )
  return transientContext(context)
}
