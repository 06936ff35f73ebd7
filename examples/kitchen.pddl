; Bring two dishes from the kitchen. Carrying both at once risks dropping one.
(define (domain kitchen)
  (:requirements :adl :probabilistic-effects :rewards)
  (:types dish)
  (:predicates (ready ?d - dish) (held ?d - dish) (served ?d - dish) (in-kitchen))
  (:action take
    :parameters (?d - dish)
    :precondition (and (in-kitchen) (ready ?d))
    :effect (and (held ?d) (not (ready ?d)) (decrease (reward) 1)))
  (:action walk
    :effect (and (decrease (reward) 3)
                 (when (in-kitchen) (not (in-kitchen)))
                 (when (not (in-kitchen)) (in-kitchen))
                 (forall (?d - dish)
                   (when (and (held ?d) (exists (?e - dish) (and (held ?e) (not (= ?d ?e)))))
                         (probabilistic 1/5 (and (not (held ?d)) (ready ?d)))))))
  (:action serve
    :parameters (?d - dish)
    :precondition (and (held ?d) (not (in-kitchen)))
    :effect (and (served ?d) (not (held ?d)) (decrease (reward) 1))))

(define (problem dinner)
  (:domain kitchen)
  (:objects soup roast - dish)
  (:init (in-kitchen) (ready soup) (ready roast))
  (:goal (forall (?d - dish) (served ?d))))
