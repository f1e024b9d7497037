import type { Entry, RestoreOptions } from './history.js'
import type { Extended, Noting, WhileGeneric } from './inference.js'
import type { Id, Key, KeyOrItem, Target } from './key.js'
import type { NeedsChangeable, NeedsDeletedAt, NeedsKey, NeedsTable } from './needs.js'
import type { PageOptions, ReadOptions, SaveOptions, ScrollOptions, StreamOptions } from './options.js'
import type { Query } from './query.js'
import type { OneOrMany, Page, Scrolled, Shaped, Whole } from './result.js'
import type { Changes, Entity, GenericRow, NewRow, OneOrMore, Row, ToCreate, ToSave } from './row.js'
import type { Flagged } from './transient.js'
import type { Verbs } from './verbs.js'

// The overloads differ from the store's for two reasons.
// - Where `T` is generic, the compiler cannot tell a key from a list. So one key or entity has an overload of its
//   own, in which `Given` is not inferred and the result is one row.
// - A plain function, such as a mock, should be assignable to a method. The compiler allows that for an overloaded
//   method, whose type parameters it treats as `any`, so that the function may return a row or a list. Each method
//   with a generic result therefore has at least two overloads, all with the same type parameters, and each with
//   enough parameters for such a function.

/**
 * The store's methods for table `T`, without the table argument. A method that the table rules out, such as `update`
 * on a view, does not compile. `Options` is the same type parameter as in `Store`.
 *
 * @example
 * const rename = (people: Pick<Repository<DB, 'person'>, 'update'>, id: number, last_name: string) =>
 *   people.update({ id, last_name })
 */
export interface Repository<in out DB, in out T extends keyof DB, out Options = unknown> extends Verbs {
  create<Given>(
    this: NeedsTable<DB, T>,
    entity: Flagged<Options, T, ToCreate<DB, T, Options>> | GenericRow<DB, T>,
  ): Promise<OneOrMany<Given, Whole<DB, T, Options>, Whole<DB, T, Options>[]>>
  create<Given>(
    this: NeedsTable<DB, T>,
    entities: Noting<Given, OneOrMore<Flagged<Options, T, ToCreate<DB, T, Options>> | GenericRow<DB, T>>>,
  ): Promise<OneOrMany<Given, Whole<DB, T, Options>, Whole<DB, T, Options>[]>>
  create<Given>(
    this: NeedsTable<DB, T>,
    entities: Noting<Given, OneOrMore<Flagged<Options, T, ToCreate<DB, T, Options>> | GenericRow<DB, T>>>,
    query: Query<DB, T> | undefined,
  ): Promise<OneOrMany<Given, Whole<DB, T, Options> | undefined, Whole<DB, T, Options>[]>>

  read<Given = [], const Shape = unknown>(
    none?: never,
  ): Promise<OneOrMany<Given, Shaped<DB, T, Options, Shape> | undefined, Shaped<DB, T, Options, Shape>[]>>
  read<Given, const Shape>(
    key: KeyOrItem<DB, T, Options>,
    queryOrOptions?: Noting<Shape, Query<DB, T> | ReadOptions<DB, T, Options>>,
  ): Promise<OneOrMany<Given, Shaped<DB, T, Options, Shape> | undefined, Shaped<DB, T, Options, Shape>[]>>
  read<Given, const Shape>(
    targetOrQuery: Noting<Given, Target<DB, T, Options> | Query<DB, T>>,
    queryOrOptions?: Noting<Shape, Query<DB, T> | ReadOptions<DB, T, Options>>,
  ): Promise<OneOrMany<Given, Shaped<DB, T, Options, Shape> | undefined, Shaped<DB, T, Options, Shape>[]>>

  readOrThrow<Given, const Shape>(
    this: NeedsKey<DB, T>,
    key: KeyOrItem<DB, T, Options>,
    queryOrOptions?: Noting<Shape, Query<DB, T> | ReadOptions<DB, T, Options>>,
  ): Promise<OneOrMany<Given, Shaped<DB, T, Options, Shape>, Shaped<DB, T, Options, Shape>[]>>
  readOrThrow<Given, const Shape>(
    this: NeedsKey<DB, T>,
    target: Noting<Given, Target<DB, T, Options>>,
    queryOrOptions?: Noting<Shape, Query<DB, T> | ReadOptions<DB, T, Options>>,
  ): Promise<OneOrMany<Given, Shaped<DB, T, Options, Shape>, Shaped<DB, T, Options, Shape>[]>>

  update<Given>(
    this: NeedsChangeable<DB, T>,
    entities: Noting<Given, OneOrMore<Flagged<Options, T, Entity<DB, T>> | GenericRow<DB, T>>>,
    query?: Query<DB, T>,
  ): Promise<OneOrMany<Given, Whole<DB, T, Options>, Whole<DB, T, Options>[]>>
  update<Given>(
    this: NeedsChangeable<DB, T>,
    key: KeyOrItem<DB, T, Options>,
    changes: Changes<DB, T>,
    query?: Query<DB, T>,
  ): Promise<OneOrMany<Given, Whole<DB, T, Options>, Whole<DB, T, Options>[]>>
  update<Given>(
    this: NeedsChangeable<DB, T>,
    target: Noting<Given, Target<DB, T, Options>>,
    changes: Changes<DB, T>,
    query?: Query<DB, T>,
  ): Promise<OneOrMany<Given, Whole<DB, T, Options>, Whole<DB, T, Options>[]>>

  destroy<Given>(
    this: NeedsChangeable<DB, T>,
    key: KeyOrItem<DB, T, Options>,
    query?: Query<DB, T>,
  ): Promise<OneOrMany<Given, Whole<DB, T, Options>, Whole<DB, T, Options>[]>>
  destroy<Given>(
    this: NeedsChangeable<DB, T>,
    target: Noting<Given, Target<DB, T, Options>>,
    query?: Query<DB, T>,
  ): Promise<OneOrMany<Given, Whole<DB, T, Options>, Whole<DB, T, Options>[]>>

  save<Given>(
    this: NeedsChangeable<DB, T>,
    entity: Savable<DB, T, Options>,
    options?: SaveOptions<DB, T>,
  ): Promise<OneOrMany<Given, Whole<DB, T, Options>, Whole<DB, T, Options>[]>>
  save<Given>(
    this: NeedsChangeable<DB, T>,
    entities: Noting<Given, OneOrMore<Savable<DB, T, Options>>>,
    options?: SaveOptions<DB, T>,
  ): Promise<OneOrMany<Given, Whole<DB, T, Options>, Whole<DB, T, Options>[]>>

  restore<Given>(
    this: NeedsDeletedAt<DB, T>,
    key: KeyOrItem<DB, T, Options>,
    query?: Query<DB, T>,
  ): Promise<OneOrMany<Given, Whole<DB, T, Options>, Whole<DB, T, Options>[]>>
  restore<Given>(
    this: NeedsDeletedAt<DB, T>,
    target: Noting<Given, Target<DB, T, Options>>,
    query?: Query<DB, T>,
  ): Promise<OneOrMany<Given, Whole<DB, T, Options>, Whole<DB, T, Options>[]>>

  purge<Given>(
    this: NeedsChangeable<DB, T>,
    key: KeyOrItem<DB, T, Options>,
    query?: Query<DB, T>,
  ): Promise<OneOrMany<Given, Whole<DB, T, Options>, Whole<DB, T, Options>[]>>
  purge<Given>(
    this: NeedsChangeable<DB, T>,
    target: Noting<Given, Target<DB, T, Options>>,
    query?: Query<DB, T>,
  ): Promise<OneOrMany<Given, Whole<DB, T, Options>, Whole<DB, T, Options>[]>>

  ids(this: NeedsKey<DB, T>, query?: Query<DB, T>): Promise<Id<DB, T>[]>

  fetch<const Shape>(
    this: NeedsKey<DB, T>,
    keys: readonly KeyOrItem<DB, T, Options>[],
  ): Promise<Shaped<DB, T, Options, Shape>[]>
  fetch<const Shape>(
    this: NeedsKey<DB, T>,
    keys: readonly KeyOrItem<DB, T, Options>[],
    options: Noting<Shape, ReadOptions<DB, T, Options> | undefined>,
  ): Promise<Shaped<DB, T, Options, Shape>[]>

  count(query?: Query<DB, T>): Promise<number>

  exists(keyOrQuery: KeyOrItem<DB, T, Options> | Query<DB, T>): Promise<boolean>

  page<const Shape>(
    options: Noting<Shape, PageOptions<DB, T, Options>>,
  ): Promise<Page<Shaped<DB, T, Options, Shape>>>
  page<const Shape>(
    options?: Noting<Shape, PageOptions<DB, T, Options>>,
  ): Promise<Page<Shaped<DB, T, Options, Shape>>>

  scroll<const Shape>(
    this: NeedsKey<DB, T>,
    options: Noting<Shape, ScrollOptions<DB, T, Options>>,
  ): Promise<Scrolled<Shaped<DB, T, Options, Shape>>>
  scroll<const Shape>(
    this: NeedsKey<DB, T>,
    options?: Noting<Shape, ScrollOptions<DB, T, Options>>,
  ): Promise<Scrolled<Shaped<DB, T, Options, Shape>>>

  stream<const Shape>(
    this: NeedsKey<DB, T>,
    options: Noting<Shape, StreamOptions<DB, T, Options>>,
  ): AsyncIterableIterator<Shaped<DB, T, Options, Shape>>
  stream<const Shape>(
    this: NeedsKey<DB, T>,
    options?: Noting<Shape, StreamOptions<DB, T, Options>>,
  ): AsyncIterableIterator<Shaped<DB, T, Options, Shape>>

  history(this: NeedsKey<DB, T>, key: Key<DB, T>): Promise<Entry<Whole<DB, T, Options>>[]>

  revert<Given>(
    this: NeedsChangeable<DB, T>,
    key: Key<DB, T>,
    moment: number | Date,
    options?: RestoreOptions,
  ): Promise<OneOrMany<Given, Whole<DB, T, Options>, Whole<DB, T, Options>[]>>
  revert<Given>(
    this: NeedsChangeable<DB, T>,
    target: Noting<Given, Target<DB, T, unknown>>,
    moment: number | Date,
    options?: RestoreOptions,
  ): Promise<OneOrMany<Given, Whole<DB, T, Options>, Whole<DB, T, Options>[]>>

  /**
   * A repository with your own methods added, which replace those of the same name. This one stays as it is. An
   * extension that is generic over the table serves every repository.
   *
   * @example
   * const people = store.repository('person').extend((repo) => ({
   *   adults: () => repo.read((q) => q.where('age', '>=', 18)),
   * }))
   *
   * const withFirst = <T extends keyof DB>(repo: Repository<DB, T>) => ({
   *   first: async (query: Query<DB, T>) => (await repo.page({ query, size: 1 })).items.at(0),
   * })
   * const pets = store.repository('pet').extend(withFirst)
   */
  extend<Self, Added extends object>(
    this: Self,
    extension: (repository: Self) => Added,
  ): Extended<Self, Added>

  /**
   * An object with only these methods, in its type and at run time.
   *
   * @throws `InvalidArgumentError` for a name that the repository does not have.
   *
   * @example
   * const viewer = store.repository('person').pick('read', 'count')
   */
  pick<Self, Name extends Exclude<keyof Self, 'extend' | 'pick'>>(
    this: Self,
    ...names: Name[]
  ): Pick<Self, Name>
}

type Savable<DB, T extends keyof DB, Options> =
  Flagged<Options, T, ToSave<DB, T, Options>> | WhileGeneric<T, NewRow<DB, T> | Row<DB, T>>
