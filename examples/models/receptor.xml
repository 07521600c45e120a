<?xml version="1.0" encoding="UTF-8"?>
<!-- A ligand binds a receptor quickly. The complex is taken into the cell slowly, and sends a signal. -->
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model id="receptor">
    <listOfCompartments>
      <compartment id="cell" size="2" constant="true"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="Ligand" compartment="cell" initialConcentration="5" hasOnlySubstanceUnits="false" boundaryCondition="true" constant="false"/>
      <species id="Receptor" compartment="cell" initialConcentration="1" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="Complex" compartment="cell" initialConcentration="0" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="Signal" compartment="cell" initialConcentration="0" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="k_on" value="1000" constant="true"/>
      <parameter id="k_off" value="2000" constant="true"/>
      <parameter id="k_make" value="0.1" constant="true"/>
      <parameter id="k_turn" value="0.1" constant="true"/>
      <parameter id="k_in" value="0.6" constant="true"/>
      <parameter id="k_signal" value="3" constant="true"/>
    </listOfParameters>
    <listOfReactions>
      <reaction id="binding" reversible="true">
        <listOfReactants><speciesReference species="Ligand" stoichiometry="1" constant="true"/><speciesReference species="Receptor" stoichiometry="1" constant="true"/></listOfReactants>
        <listOfProducts><speciesReference species="Complex" stoichiometry="1" constant="true"/></listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply><times/><ci>cell</ci><apply><minus/><apply><times/><ci>k_on</ci><ci>Ligand</ci><ci>Receptor</ci></apply><apply><times/><ci>k_off</ci><ci>Complex</ci></apply></apply></apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="synthesis" reversible="false">
        <listOfProducts><speciesReference species="Receptor" stoichiometry="1" constant="true"/></listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply><times/><ci>cell</ci><ci>k_make</ci></apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="turnover" reversible="false">
        <listOfReactants><speciesReference species="Receptor" stoichiometry="1" constant="true"/></listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply><times/><ci>cell</ci><ci>k_turn</ci><ci>Receptor</ci></apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="uptake" reversible="false">
        <listOfReactants><speciesReference species="Complex" stoichiometry="1" constant="true"/></listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply><times/><ci>cell</ci><ci>k_in</ci><ci>Complex</ci></apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="signalling" reversible="false">
        <listOfProducts><speciesReference species="Signal" stoichiometry="1" constant="true"/></listOfProducts>
        <listOfModifiers><modifierSpeciesReference species="Complex"/></listOfModifiers>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply><times/><ci>cell</ci><ci>k_signal</ci><ci>Complex</ci></apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="decay" reversible="false">
        <listOfReactants><speciesReference species="Signal" stoichiometry="1" constant="true"/></listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply><times/><ci>cell</ci><ci>k</ci><ci>Signal</ci></apply>
          </math>
          <listOfLocalParameters><localParameter id="k" value="1.5"/></listOfLocalParameters>
        </kineticLaw>
      </reaction>
    </listOfReactions>
  </model>
</sbml>
